# sigma8 from 31,000 galaxies in redshift space, in one N-body box of 500 Mpc/h at z = 0.5. The other
# cosmological parameters are at the truth, and the true sigma8 is 0.834. The likelihood adds six
# nuisance parameters, and the derived parameter indicator_fsigma8.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:galaxies

params:
  sigma8:
    prior: {min: 0.3, max: 1.5}
    ref: {dist: norm, loc: 0.8, scale: 0.05}
    proposal: 0.05
    latex: \sigma_8
  H0: 67.11
  ombh2: 0.02207
  omch2: 0.12093
  ns: 0.9624
  mnu: 0

sampler:
  mcmc:
    Rminus1_stop: 0.02
    learn_proposal_Rminus1_max: 30

output: chains/galaxies
