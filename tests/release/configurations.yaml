# Arguments, and what the release printed for them. Later entries leave out what is as in the first.
--cfg job:
  replications: 30
  seed: 0
  workers: null
  time_limit: null
  target_gap: null
  resume: null
  checkpoint_seconds: 30.0
  risk: {weight: 0.0, level: 0.95}
  master: {solver: auto}
  recourse: {solver: auto}
  instance:
    _target_: sdexp.generators.retail
    name: retail
    locations: 7
    holding_cost: 1.0
    transshipment_cost: 0.1
    shortage_cost: 4.0
    means: [100, 200, 150, 170, 180, 170, 170]
    deviations: [20, 50, 30, 50, 40, 30, 50]
    continuous: false
  tol: {name: nominal, epsilon: 0.001, window: 256}
  protocol: certified
  task: {name: solve}
  tracking: {name: mlflow, uri: null, experiment: sdexp}
  parallel: {name: local}
instance=retail140 method=sd tol=tight --cfg job:
  instance:
    _target_: sdexp.generators.retail
    name: retail140
    locations: 140
    holding_cost: 1.0
    transshipment_cost: 0.1
    shortage_cost: 4.0
    means: [100, 200, 150, 170, 180, 170, 170]
    deviations: [20, 50, 30, 50, 40, 30, 50]
    continuous: false
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  tol: {name: tight, epsilon: 0.0001, window: 512}
instance=model instance.path=instances/plant/plant.yaml --cfg job:
  instance: {_target_: sdexp.formats.read_model, path: instances/plant/plant.yaml}
instance=smps instance.path=models/ssn tol=tight --cfg job:
  instance: {_target_: sdexp.formats.read_smps, path: models/ssn, core: null, time: null, stoch: null}
  tol: {name: tight, epsilon: 0.0001, window: 512}
instance=retail14 method=saa method.sample_size=500 --cfg job:
  instance:
    _target_: sdexp.generators.retail
    name: retail14
    locations: 14
    holding_cost: 1.0
    transshipment_cost: 0.1
    shortage_cost: 4.0
    means: [100, 200, 150, 170, 180, 170, 170]
    deviations: [20, 50, 30, 50, 40, 30, 50]
    continuous: false
  method: {name: saa, sampler: null, sample_size: 500, solver: lshaped}
instance=retail instance.locations=50 --cfg job:
  instance:
    _target_: sdexp.generators.retail
    name: retail
    locations: 50
    holding_cost: 1.0
    transshipment_cost: 0.1
    shortage_cost: 4.0
    means: [100, 200, 150, 170, 180, 170, 170]
    deviations: [20, 50, 30, 50, 40, 30, 50]
    continuous: false
instance=library instance.name=ssn --cfg job:
  instance: {_target_: sdexp.formats.load_library, name: ssn}
instance=svm instance.path=points.csv instance.label=class 'instance.ignore=[id]' --cfg job:
  instance:
    _target_: sdexp.generators.svm
    name: svm
    path: points.csv
    label: class
    ignore: [id]
    penalty: 10.0
    points: 2000
    features: 10
    separation: 2.5
    seed: 0
instance=retail140 parallel=dask parallel.address=tcp://SCHEDULER:8786 --cfg job:
  instance:
    _target_: sdexp.generators.retail
    name: retail140
    locations: 140
    holding_cost: 1.0
    transshipment_cost: 0.1
    shortage_cost: 4.0
    means: [100, 200, 150, 170, 180, 170, 170]
    deviations: [20, 50, 30, 50, 40, 30, 50]
    continuous: false
  parallel: {name: dask, address: 'tcp://SCHEDULER:8786'}
task=report tracking.experiment=table_3_5 --cfg job:
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  task: {name: report}
  tracking: {name: mlflow, uri: null, experiment: table_3_5}
task=log task.folder=outputs/DAY/RUN tracking.uri=http://host:5000 --cfg job:
  task: {name: log, folder: outputs/DAY/RUN}
  tracking: {name: mlflow, uri: 'http://host:5000', experiment: sdexp}
task=evaluate task.decision=outputs/plant/decision.csv --cfg job:
  task: {name: evaluate, decision: outputs/plant/decision.csv}
experiment=table_3_5 protocol=certified instance.name=pgp2 --cfg job:
  instance: {_target_: sdexp.formats.load_library, name: pgp2}
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: certified
  tracking: {name: mlflow, uri: null, experiment: table_3_5}
target_gap=0.0002 time_limit=60 workers=1 tracking=none --cfg job:
  workers: 1
  time_limit: 60
  target_gap: 0.0002
  tracking: {name: none, uri: null, experiment: sdexp}
instance=baa99 method=rcsd tol=loose --cfg job:
  instance: {_target_: sdexp.generators.baa, name: baa99, products: 2, order_cost: 2.0, revenue: 4.0, leftover_cost: 0.2,
    shortage_cost: 0.0, shortage_base: 10.0, order_limit: 217.0, thinned: true}
  method: {name: rcsd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  tol: {name: loose, epsilon: 0.01, window: 64}
instance=baa99_20 method=saa_lhs protocol=classic --cfg job:
  instance: {_target_: sdexp.generators.baa, name: baa99_20, products: 20, order_cost: 20.0, revenue: 40.0, leftover_cost: 20.0,
    shortage_cost: 50.0, shortage_base: 0.0, order_limit: 217.0, thinned: false}
  method: {name: saa_lhs, sampler: null, sample_size: 200, solver: lshaped}
  protocol: classic
instance=baa99_256 method=lshaped task=describe --cfg job:
  instance: {_target_: sdexp.generators.baa, name: baa99_256, products: 256, order_cost: 2.0, revenue: 4.0, leftover_cost: 2.0,
    shortage_cost: 5.0, shortage_base: 0.0, order_limit: 217.0, thinned: false}
  method: {name: lshaped, cuts: regularised, max_iterations: 5000, max_scenarios: 200000}
  task: {name: describe}
instance=scft6 method=extensive task=export --cfg job:
  instance: {_target_: sdexp.generators.scft, name: scft6, plants: 2, centres: 3, customers: 6, links: 14, products: 1,
    demand_spread: 0.6, freight_spread: 0.2, random_freight_share: 0.1, seed: 0}
  method: {name: extensive, max_scenarios: 200000}
  task: {name: export, format: smps, sample_size: 200, sampler: sobol}
instance=scft46 method=sa task=value --cfg job:
  instance: {_target_: sdexp.generators.scft, name: scft46, plants: 5, centres: 13, customers: 46, links: 131, products: 2,
    demand_spread: 0.6, freight_spread: 0.2, random_freight_share: 0.1, seed: 0}
  method: {name: sa, sampler: null, iterations: 4000, batch: 8}
  task: {name: value}
instance=ssn method=ph tol=0.005 --cfg job:
  instance: {_target_: sdexp.generators.ssn, name: ssn, nodes: 31, links: 89, pairs: 86, paths: 620, budget: 1.8,
    seed: 0}
  method: {name: ph, sampler: null, sample_size: 200, max_iterations: 300}
  tol: {name: custom, epsilon: 0.005, window: 256}
instance=chaining task=solve tol=nominal --cfg job:
  instance: {_target_: sdexp.generators.chaining, name: chaining, products: 10, plants: 10, links: 20, capacity: 100.0,
    demand_mean: 100.0, demand_std: 40.0, integer: true}
  tol: {name: nominal, epsilon: 0.001, window: 256}
  task: {name: solve}
instance=pgp tracking=mlflow --cfg job:
  instance:
    _target_: sdexp.generators.pgp
    name: pgp
    capital_costs: [320, 190, 95, 55]
    operating_costs: [12, 34, 70, 130]
    durations: [8.0, 4.0, 0.9]
    loads: [50, 30, 20]
    market_price: 400.0
    budget: 22000.0
    min_capacity: 90.0
  tracking: {name: mlflow, uri: null, experiment: sdexp}
instance=diamond parallel=local --cfg job:
  instance: {_target_: sdexp.generators.diamond, name: diamond}
  parallel: {name: local}
+experiment/variant=saa_100 --cfg job:
  method: {name: saa, sampler: null, sample_size: 100, solver: lshaped}
+experiment/variant=saa_200 --cfg job:
  method: {name: saa, sampler: null, sample_size: 200, solver: lshaped}
+experiment/variant=saa_50 --cfg job:
  method: {name: saa, sampler: null, sample_size: 50, solver: lshaped}
+experiment/variant=saa_lhs_100 --cfg job:
  method: {name: saa_lhs, sampler: null, sample_size: 100, solver: lshaped}
+experiment/variant=saa_lhs_200 --cfg job:
  method: {name: saa_lhs, sampler: null, sample_size: 200, solver: lshaped}
+experiment/variant=saa_lhs_50 --cfg job:
  method: {name: saa_lhs, sampler: null, sample_size: 50, solver: lshaped}
+experiment/variant=sd_loose --cfg job:
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  tol: {name: loose, epsilon: 0.01, window: 64}
+experiment/variant=sd_nominal --cfg job:
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
+experiment/variant=sd_tight --cfg job:
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  tol: {name: tight, epsilon: 0.0001, window: 512}
experiment=saa_vs_lhs --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance: 'baa99,baa99_20,retail,retail14,scft6', +experiment/variant: 'sd_loose,sd_nominal,sd_tight,saa_50,saa_100,saa_200,saa_lhs_50,saa_lhs_100,saa_lhs_200'}
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: saa_vs_lhs}
experiment=table_3_1 --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance.name: ssn, method.sample_size: '50,100,500,1000,5000'}
  replications: 10
  instance: {_target_: sdexp.formats.load_library, name: '???'}
  method: {name: saa_lhs, sampler: null, sample_size: 200, solver: lshaped}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: table_3_1}
experiment=table_3_2 --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance.name: ssn, tol: 'loose,nominal,tight'}
  instance: {_target_: sdexp.formats.load_library, name: '???'}
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: table_3_2}
experiment=table_3_5 --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance.name: 'baa99,baa99-20,cep,lands,lands2,lands3,pgp2,retail,ssn,storm,4node,20term'}
  instance: {_target_: sdexp.formats.load_library, name: '???'}
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: table_3_5}
experiment=table_4_3 --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance.name: 'sgsc,lgsc'}
  instance: {_target_: sdexp.formats.load_library, name: '???'}
  method: {name: rcsd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: table_4_3}
experiment=table_5_5 --cfg all:
  hydra:
    mode: MULTIRUN
    sweeper:
      params: {instance: 'baa99,baa99_20,baa99_256,retail,retail14,retail140,scft6,scft46', +experiment/variant: 'sd_loose,sd_nominal,sd_tight,saa_50,saa_100,saa_200'}
  method: {name: sd, sampler: null, batch: null, min_samples: 0, max_samples: 200000}
  protocol: classic
  tracking: {name: mlflow, uri: null, experiment: table_5_5}
hydra/launcher=joblib hydra.launcher.n_jobs=2 --cfg hydra -p hydra.launcher: {_target_: hydra_plugins.hydra_joblib_launcher.joblib_launcher.JoblibLauncher,
  n_jobs: 2}
hydra/launcher=submitit_local --cfg hydra -p hydra.launcher: {_target_: hydra_plugins.hydra_submitit_launcher.submitit_launcher.LocalLauncher,
  timeout_min: 60}
hydra/launcher=submitit_slurm hydra.launcher.timeout_min=90 --cfg hydra -p hydra.launcher: {_target_: hydra_plugins.hydra_submitit_launcher.submitit_launcher.SlurmLauncher,
  timeout_min: 90}
