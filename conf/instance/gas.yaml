# A gas supplier's contracts and storages: badly scaled, with a random recourse matrix.
_target_: sdexp.generators.gas
name: gas
markets: 3
contracts: 8
storages: 4
periods: 52
scenarios: 20
seed: 0
