# The growth index gamma from BOSS CMASS South and the luminous red galaxies of SDSS DR7.
# General relativity gives 0.55, and a higher value is a slower growth.
#
# The CMB fixes the amplitude before gravity can differ. Here sigma8 is the value today that general
# relativity would reach from it, with the prior of Planck 2018 (TT, TE, EE and lowE, no lensing).
# The CMB fixes the other parameters far better than these data could, so they are not sampled.
theory:
  camb:

likelihood:
  cobaya_indicator.CompressedLikelihood:
    data_file: example:boss_sdss_growth

params:
  sigma8:
    prior: {dist: norm, loc: 0.812, scale: 0.0073}
    proposal: 0.007
    latex: \sigma_8^\mathrm{GR}
  growth_index:
    prior: {min: 0, max: 1.5}
    ref: {dist: norm, loc: 0.55, scale: 0.05}
    proposal: 0.1
    latex: \gamma
  H0: 67.36
  ombh2: 0.02237
  omch2: 0.12
  ns: 0.9649
  mnu: 0.06
  indicator_sigma8:  # sigma8 today, after that growth
    latex: \sigma_8

sampler:
  mcmc:
    Rminus1_stop: 0.002

output: chains/growth_index
