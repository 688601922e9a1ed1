# A folder with one LP or MPS file for each scenario.
_target_: sdexp.formats.read_scenarios
path: ???
first_stage: null  # a name or pattern, or a list of them; by default from mpi-sppy's NAME_nonants.json files
probabilities: null  # equal, or a list in the order of the files' names; by default from those files, or else equal
sense: null  # min or max, in place of the files' own
