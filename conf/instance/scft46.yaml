# A synthetic supply chain of 46 customers, with random demands and freight rates.
_target_: sdexp.generators.scft
name: scft46
plants: 5
centres: 13
customers: 46
links: 131
products: 2
demand_spread: 0.6
freight_spread: 0.2
random_freight_share: 0.1
seed: 0
