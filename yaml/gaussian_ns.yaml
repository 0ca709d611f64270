# A joint fit that needs no download: the example box, and a Gaussian likelihood on n_s of
# Planck's width about the box's true value. Neither parameter needs new transfer functions.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:pysco_fine_z0
  gaussian:
    input_params: [ns]
    mean: [0.9624]
    cov: [[1.8e-5]]
    normalized: false

params:
  sigma8:
    prior: {min: 0.5, max: 1.2}
    ref: {dist: norm, loc: 0.83, scale: 0.01}
    proposal: 0.01
    latex: \sigma_8
  ns:
    prior: {min: 0.6, max: 1.4}
    ref: {dist: norm, loc: 0.9624, scale: 0.004}
    proposal: 0.004
    latex: n_\mathrm{s}
  H0: 67.11
  ombh2: 0.02207
  omch2: 0.12093
  mnu: 0

sampler:
  mcmc:
    Rminus1_stop: 0.01
    learn_every: 200d

output: chains/gaussian_ns
