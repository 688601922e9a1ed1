# Buy capacity over some periods, and then assign whole tasks to it: binary recourse on continuous decisions.
_target_: sdexp.generators.capacity_acquisition
name: capacity_acquisition
resources: 2
tasks: 3
periods: 3
scenarios: 100
seed: 0
