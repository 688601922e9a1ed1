# One decision, with a random cost.
_target_: sdexp.generators.diamond
name: diamond
