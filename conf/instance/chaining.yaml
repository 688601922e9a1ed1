# Which plant may make which product: a binary first stage.
_target_: sdexp.generators.chaining
name: chaining
products: 10
plants: 10
links: 20
capacity: 100.0
demand_mean: 100.0
demand_std: 40.0
integer: true
