# sigma8 from BOSS CMASS South and the luminous red galaxies of SDSS DR7 together, with all else
# fixed at Planck 2018. They make three slices, each with its own nuisance parameters.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: ["example:boss_cmass_south_rods", "example:sdss_dr7_lrg"]

params:
  sigma8:
    prior: {min: 0.3, max: 1.5}
    ref: {dist: norm, loc: 0.8, scale: 0.05}
    proposal: 0.05
    latex: \sigma_8
  H0: 67.36
  ombh2: 0.02237
  omch2: 0.12
  ns: 0.9649
  mnu: 0.06

sampler:
  mcmc:
    Rminus1_stop: 0.02
    learn_proposal_Rminus1_max: 30

output: chains/cmass_lrg
