# sigma8 from the galaxies of BOSS CMASS South, as in cmass.yaml but in cubes.
#
# boss_desi.yaml frees Omega_m and H0 in a joint fit with DESI BAO. The two surveys overlap.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:boss_cmass_south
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

output: chains/boss
