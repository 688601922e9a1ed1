# Sample average approximation.
name: saa
sampler: null  # mc, lhs or sobol; null chooses by method and protocol
sample_size: 200
solver: lshaped  # or extensive
