# A synthetic supply chain of six customers, with random demands and freight rates.
_target_: sdexp.generators.scft
name: scft6
plants: 2
centres: 3
customers: 6
links: 14
products: 1
demand_spread: 0.6
freight_spread: 0.2
random_freight_share: 0.1
seed: 0
