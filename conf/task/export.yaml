name: export
format: smps  # or mps, a sampled extensive form
sample_size: 200  # for mps
sampler: sobol  # for mps
