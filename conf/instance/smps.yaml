# A folder, a stem or any one of the files; or name the three files one by one.
_target_: sdexp.formats.read_smps
path: null
core: null
time: null
stoch: null
sense: null  # min or max, in place of the file's own
