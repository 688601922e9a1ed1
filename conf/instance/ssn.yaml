# A synthetic telephone network. The classic is: instance=library instance.name=ssn
_target_: sdexp.generators.ssn
name: ssn
nodes: 31
links: 89
pairs: 86
paths: 620
budget: 1.8
seed: 0
