# Sample average approximation on Latin hypercube samples.
name: saa_lhs
sampler: null  # mc, lhs or sobol; null chooses by method and protocol
sample_size: 200
solver: lshaped  # or extensive
