# mine/instance/farm.yaml, run by: python -m sdexp --config-dir mine instance=farm instance.fields=5
_target_: my_models.farm
fields: 3
