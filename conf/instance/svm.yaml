# A support vector machine, on the CSV file at `path` or else on generated points.
_target_: sdexp.generators.svm
name: svm
path: null
label: "label"
ignore: []
penalty: 10.0
points: 2000
features: 10
separation: 2.5
seed: 0
