theory:
  camb: null
  cobaya_indicator.IndicatorTheory: null
likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:sdss_dr7_lrg
params:
  sigma8:
    prior:
      min: 0.5
      max: 1.2
    ref:
      dist: norm
      loc: 0.8
      scale: 0.01
    proposal: 0.01
    latex: \sigma_8
  H0: 67.11
  ombh2: 0.02207
  omch2: 0.12093
  ns: 0.9624
  mnu: 0
sampler:
  mcmc:
    max_samples: 30
    seed: 1
    learn_every: 500d
output: chain
