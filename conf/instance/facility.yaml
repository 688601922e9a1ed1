# Open sites of fixed capacity, and then serve a random demand: a binary first stage.
_target_: sdexp.generators.facility
name: facility
sites: 20
customers: 40
scenarios: 100
capacity: 3.0
seed: 0
