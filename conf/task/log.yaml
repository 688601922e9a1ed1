name: log
folder: ???  # the folder of a run, or of a sweep
