# sigma8 from one N-body box of 250 Mpc/h at z = 0, with the other parameters at the truth.
# The box's true sigma8 is 0.834. `cobaya-indicator init` writes such a file for your own data.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:pysco_fine_z0

params:
  sigma8:
    prior: {min: 0.5, max: 1.2}
    ref: {dist: norm, loc: 0.8, scale: 0.01}
    proposal: 0.01
    latex: \sigma_8
  H0: 67.11
  ombh2: 0.02207
  omch2: 0.12093
  ns: 0.9624
  mnu: 0

sampler:
  mcmc:
    Rminus1_stop: 0.005
    learn_every: 500d

output: chains/sigma8
