# sigma8 from two independent N-body boxes of one cosmology, whose true sigma8 is 0.834.
# One theory serves both: 250 Mpc/h at z = 0 and 500 Mpc/h at z = 1, each in 32^3 cells.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  near:
    class: cobaya_indicator.IndicatorLikelihood
    data_file: example:pysco_fine_z0
  far:
    class: cobaya_indicator.IndicatorLikelihood
    data_file: example:large_z1

params:
  sigma8:
    prior: {min: 0.5, max: 1.2}
    ref: {dist: norm, loc: 0.8, scale: 0.01}
    proposal: 0.007
    latex: \sigma_8
  H0: 67.11
  ombh2: 0.02207
  omch2: 0.12093
  ns: 0.9624
  mnu: 0
  indicator_chi2_near:
    latex: \chi^2_\mathrm{near}
  indicator_chi2_far:
    latex: \chi^2_\mathrm{far}

sampler:
  mcmc:
    Rminus1_stop: 0.005
    learn_every: 500d

output: chains/two_boxes
