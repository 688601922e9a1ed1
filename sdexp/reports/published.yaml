# Figures are listed by problem, then by "method setting". A bound is [mean, half-width of its 95% interval];
# the upper bound of SD is its compromise decision's. cpu_each is seconds for a replication, cpu for the whole
# run, and cpu_over the time at which a run was given up.
credit: >-
  Published figures are from Y. Liu, Computational Stochastic Programming with Stochastic Decomposition,
  doctoral dissertation, University of Southern California, 2016. Its table 3.1 quotes Linderoth, Shapiro and
  Wright (2006). Its own runs have 30 replications and use CPLEX on other hardware, so compare times with care.

generated:
  baa99:
    family: baa
    arguments: {}
    figures:
      sd loose: {table: "5.2", lower: [-237.600, 7.338], upper: [-235.787, 5.417], sample_size: 158.47, cpu_each: 0.56, cpu: 17.00}
      sd nominal: {table: "5.3", lower: [-241.620, 5.616], upper: [-236.155, 5.449], sample_size: 299.53, cpu_each: 1.05, cpu: 31.7}
      sd tight: {table: "5.4", lower: [-241.070, 4.993], upper: [-236.276, 5.471], sample_size: 582.60, cpu_each: 2.27, cpu: 68.35}
      saa 50: {table: "5.5", cpu: 7.17}
      saa 100: {table: "5.5", cpu: 6.97}
      saa 200: {table: "5.5", cpu: 6.99}
  baa99_20:
    family: baa
    arguments: {products: 20, order_cost: 20, revenue: 40, leftover_cost: 20, shortage_cost: 50, shortage_base: 0, thinned: false}
    figures:
      sd loose: {table: "5.2", lower: [-324925.806, 1615.426], upper: [-318423.195, 3972.365], sample_size: 185.10, cpu_each: 0.92, cpu: 27.74}
      sd nominal: {table: "5.3", lower: [-323042.474, 1300.878], upper: [-318443.504, 3994.548], sample_size: 329.67, cpu_each: 1.54, cpu: 46.36}
      sd tight: {table: "5.4", lower: [-321399.984, 609.823], upper: [-318513.824, 3995.355], sample_size: 1385.63, cpu_each: 25.74, cpu: 772.39}
      saa 50: {table: "5.5", cpu: 28.51}
      saa 100: {table: "5.5", cpu: 23.99}
      saa 200: {table: "5.5", cpu: 50.81}
  baa99_256:
    family: baa
    arguments: {products: 256, order_cost: 2, revenue: 4, leftover_cost: 2, shortage_cost: 5, shortage_base: 0, thinned: false}
    caveat: The dissertation does not list its costs. Ours are inferred, and agree with its bounds.
    figures:
      sd loose: {table: "5.2", lower: [-6177441.242, 9314.228], upper: [-6128132.013, 48925.601], sample_size: 183.83, cpu_each: 100.29, cpu: 3074.60}
      sd nominal: {table: "5.3", lower: [-6146527.143, 5027.272], upper: [-6135521.989, 52148.366], sample_size: 359.53, cpu_each: 217.85, cpu: 6593.52}
      sd tight: {table: "5.4", lower: [-6141748.618, 3618.900], upper: [-6134393.117, 52987.022], sample_size: 1342.30, cpu_each: 1312.70, cpu: 39440.95}
      saa 50: {table: "5.5", cpu: 29343.85}
      saa 100: {table: "5.5", cpu_over: 108000}
      saa 200: {table: "5.5", cpu_over: 108000}
  retail:
    family: retail
    arguments: {}
    figures:
      sd loose: {table: "5.2", lower: [153.098, 3.381], upper: [154.501, 0.773], sample_size: 189.70, cpu_each: 0.74, cpu: 25.91}
      sd nominal: {table: "5.3", lower: [154.551, 2.475], upper: [154.419, 0.772], sample_size: 471.90, cpu_each: 1.98, cpu: 62.92}
      sd tight: {table: "5.4", lower: [154.771, 1.717], upper: [154.439, 0.772], sample_size: 956.67, cpu_each: 7.78, cpu: 237.27}
      saa 50: {table: "5.5", cpu: 109.97}
      saa 100: {table: "5.5", cpu: 112.36}
      saa 200: {table: "5.5", cpu: 122.59}
  retail14:
    family: retail
    arguments: {locations: 14}
    caveat: The dissertation does not list its demands. Ours repeat the seven retailers, which agrees with its bounds.
    figures:
      sd loose: {table: "5.2", lower: [224.804, 5.955], upper: [225.505, 1.128], sample_size: 179.80, cpu_each: 0.72, cpu: 28.90}
      sd nominal: {table: "5.3", lower: [224.535, 3.232], upper: [225.617, 1.128], sample_size: 582.50, cpu_each: 4.33, cpu: 137.47}
      sd tight: {table: "5.4", lower: [224.163, 1.760], upper: [225.540, 1.128], sample_size: 2030.43, cpu_each: 134.24, cpu: 4035.56}
      saa 50: {table: "5.5", cpu: 237.39}
      saa 100: {table: "5.5", cpu: 241.74}
      saa 200: {table: "5.5", cpu: 263.18}
  retail140:
    family: retail
    arguments: {locations: 140}
    caveat: The dissertation does not list its demands. Ours repeat the seven retailers, which agrees with its bounds.
    figures:
      sd loose: {table: "5.2", lower: [842.458, 16.219], upper: [859.703, 4.298], sample_size: 195.57, cpu_each: 55.09, cpu: 17582.66}
      sd nominal: {table: "5.3", lower: [853.004, 7.613], upper: [859.425, 4.297], sample_size: 650.67, cpu_each: 194.00, cpu: 20484.27}
      sd tight: {table: "5.4", lower: [853.955, 3.651], upper: [859.253, 4.296], sample_size: 4724.30, cpu_each: 3085.01, cpu: 109771.69}
      saa 50: {table: "5.5", cpu_over: 108000}
      saa 100: {table: "5.5", cpu_over: 108000}
      saa 200: {table: "5.5", cpu_over: 108000}

library:
  ssn:
    figures:
      sd loose: {table: "3.2", lower: [9.345, 0.240], upper: [9.951, 0.05], sample_size: 1030.83, cpu_each: 30.11}
      sd nominal: {table: "3.2", lower: [9.736, 0.118], upper: [9.927, 0.05], sample_size: 2286.90, cpu_each: 90.50}
      sd tight: {table: "3.2", lower: [9.852, 0.107], upper: [9.923, 0.05], sample_size: 3305.47, cpu_each: 162.01}
      saa_lhs 50: {table: "3.1", lower: [10.1, 0.81], upper: [11.38, 0.023]}
      saa_lhs 100: {table: "3.1", lower: [8.9, 0.36], upper: [10.542, 0.021]}
      saa_lhs 500: {table: "3.1", lower: [9.87, 0.22], upper: [10.069, 0.026]}
      saa_lhs 1000: {table: "3.1", lower: [9.83, 0.29], upper: [9.996, 0.025]}
      saa_lhs 5000: {table: "3.1", lower: [9.84, 0.1], upper: [9.913, 0.022]}
  baa99:
    figures:
      sd nominal: {table: "3.5", lower: [-240.864, 5.988], upper: [-236.203, 5.451], sample_size: 298.03, cpu_each: 0.89}
  baa99-20:
    figures:
      sd nominal: {table: "3.5", lower: [-322870.496, 1337.854], upper: [-318451.800, 3994.502], sample_size: 330.50, cpu_each: 1.49}
  cep:
    figures:
      sd nominal: {table: "3.5", lower: [353080.809, 10530.916], upper: [354175.320, 1687.537], sample_size: 263.03, cpu_each: 0.79}
  lands:
    figures:
      sd nominal: {table: "3.5", lower: [381.120, 1.174], upper: [381.761, 1.309], sample_size: 260.27, cpu_each: 0.76}
  lands2:
    figures:
      sd nominal: {table: "3.5", lower: [227.789, 1.628], upper: [227.395, 0.668], sample_size: 264.27, cpu_each: 0.83}
  lands3:
    figures:
      sd nominal: {table: "3.5", lower: [225.712, 1.319], upper: [225.541, 0.640], sample_size: 263.57, cpu_each: 0.78}
  pgp2:
    figures:
      sd nominal: {table: "3.5", lower: [447.339, 2.157], upper: [447.928, 1.405], sample_size: 284.63, cpu_each: 0.74}
  retail:
    figures:
      sd nominal: {table: "3.5", lower: [153.995, 2.573], upper: [154.406, 0.772], sample_size: 460.47, cpu_each: 1.53}
  storm:
    figures:
      sd nominal: {table: "3.5", lower: [15493958.503, 8826.814], upper: [15481760.131, 48208.190], sample_size: 300.50, cpu_each: 19.56}
  4node:
    figures:
      sd nominal: {table: "3.5", lower: [446.979, 0.068], upper: [446.951, 0.394], sample_size: 406.07, cpu_each: 5.66}
  20term:
    figures:
      sd nominal: {table: "3.5", lower: [253649.385, 168.573], upper: [254514.672, 1004.934], sample_size: 453.07, cpu_each: 7.28}
  sgsc:
    caveat: This file has the size of the dissertation's SCFT-6 but another optimum. Compare gaps and effort, not bounds.
    figures:
      sd loose: {table: "5.2", lower: [495715.564, 4945.791], upper: [495193.733, 963.144], sample_size: 125.17, cpu_each: 0.68, cpu: 22.97}
      sd nominal: {table: "4.3", lower: [495670.630, 3414.656], upper: [495191.839, 963.145], sample_size: 277.43, cpu_each: 1.78, cpu: 56.07}
      sd tight: {table: "5.4", lower: [496191.439, 2229.318], upper: [495201.732, 963.197], sample_size: 529.67, cpu_each: 3.16, cpu: 97.29}
      saa 50: {table: "5.5", cpu: 78.72}
      saa 100: {table: "5.5", cpu: 79.58}
      saa 200: {table: "5.5", cpu: 81.37}
  lgsc:
    caveat: This file has the size of the dissertation's SCFT-46 but another optimum. Compare gaps and effort, not bounds.
    figures:
      sd loose: {table: "5.2", lower: [8528267.073, 3881.805], upper: [8584979.589, 19800.858], sample_size: 198.93, cpu_each: 111.70, cpu: 3526.68}
      sd nominal: {table: "4.3", lower: [8551249.099, 2432.583], upper: [8585044.672, 19764.278], sample_size: 443.90, cpu_each: 864.00, cpu: 20778.51}
      sd tight: {table: "5.4", lower: [8558572.302, 2465.488], upper: [8584764.422, 19796.318], sample_size: 1281.77, cpu_each: 4590.45, cpu: 55395.71}
      saa 50: {table: "5.5", cpu: 53.13}
      saa 100: {table: "5.5", cpu: 152.14}
      saa 200: {table: "5.5", cpu: 1924.33}
