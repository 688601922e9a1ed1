# A YAML file that names an LP or MPS file and says what is random in it.
_target_: sdexp.formats.read_model
path: ???
sense: null  # min or max, in place of the file's own
