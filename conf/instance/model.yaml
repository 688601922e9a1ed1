# A YAML file that names an LP or MPS file and says what is random in it.
_target_: sdexp.formats.read_model
path: ???
sense: null  # min or max, in place of the file's own
probabilities: null  # equal, or a header, for each table whose entry says nothing of them
