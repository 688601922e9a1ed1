# Stock many items in depots of limited space: a wide first stage.
_target_: sdexp.generators.stocking
name: stocking
items: 250
depots: 4
scenarios: 20
space: 0.9
trucks: 0.06
continuous: false
seed: 0
