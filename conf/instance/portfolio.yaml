# The least CVaR for a required return, as an LP.
_target_: sdexp.generators.portfolio
name: portfolio
assets: 40
scenarios: 1000
level: 0.95
ambition: 0.25
seed: 0
