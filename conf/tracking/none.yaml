# The other keys stay, so that an experiment file which sets them works with tracking=none too.
name: none
uri: null
experiment: sdexp
