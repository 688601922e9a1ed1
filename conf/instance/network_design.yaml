# Build arcs, and then send a random flow over them: a binary first stage, and recourse that can be infeasible.
_target_: sdexp.generators.network_design
name: network_design
nodes: 12
arcs: 4
sinks: 4
scenarios: 20
seed: 0
