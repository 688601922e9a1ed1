name: dask
address: ???  # of the scheduler, such as tcp://host:8786
