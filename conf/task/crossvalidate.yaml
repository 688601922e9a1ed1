name: crossvalidate
folds: 5
shuffle: true  # if false, neighbouring rows of the table share a fold
