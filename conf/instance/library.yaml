# A public test problem, from SDEXP_DATA or from the download cache.
_target_: sdexp.formats.load_library
name: ???
sense: null  # min or max, in place of the file's own
