# sigma8 from the galaxies of BOSS CMASS South, in rods, with all else fixed at Planck 2018.
# The data are this project's statistics of the SDSS-III BOSS DR12 catalogue. The copy that was
# measured has imaging weights, but lacks the close-pair and redshift-failure weights.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:boss_cmass_south_rods
    bias_suffix: cmass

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

output: chains/cmass
