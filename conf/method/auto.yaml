# Choose a method from the problem's shape. The options are SD's, for when it samples.
name: auto
sampler: null
batch: null
min_samples: 0
max_samples: 200000
