# The growth index gamma from BOSS CMASS South and the luminous red galaxies of SDSS DR7.
# General relativity gives 0.55, and a higher value is a slower growth.
#
# The CMB fixes the amplitude before gravity can differ. Here sigma8 is the value today that general
# relativity would reach from it, with the prior of Planck 2018 (TT, TE, EE and lowE, no lensing).
# The CMB fixes the other parameters far better than these data could, so they are not sampled.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: ["example:boss_cmass_south_rods", "example:sdss_dr7_lrg"]
    velocities_only: true

params:
  sigma8:
    prior: {dist: norm, loc: 0.812, scale: 0.0073}
    ref: {dist: norm, loc: 0.812, scale: 0.005}
    latex: \sigma_8^\mathrm{GR}
  growth_index:
    prior: {min: 0, max: 1.5}
    ref: {dist: norm, loc: 0.55, scale: 0.05}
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
    Rminus1_stop: 0.02
    # A step in one slice's parameters leaves the others' predictions as they are.
    blocking:
      - [1, [sigma8, growth_index]]
      - [1, [bias_sigma8_boss_cmass_south_rods, sigma_v2_boss_cmass_south_rods,
             shot_noise_boss_cmass_south_rods, bias_k2_boss_cmass_south_rods,
             count_skewness_boss_cmass_south_rods, count_kurtosis_boss_cmass_south_rods]]
      - [1, [bias_sigma8_sdss_dr7_lrg_z1, sigma_v2_sdss_dr7_lrg_z1, shot_noise_sdss_dr7_lrg_z1,
             bias_k2_sdss_dr7_lrg_z1, count_skewness_sdss_dr7_lrg_z1,
             count_kurtosis_sdss_dr7_lrg_z1]]
      - [1, [bias_sigma8_sdss_dr7_lrg_z2, sigma_v2_sdss_dr7_lrg_z2, shot_noise_sdss_dr7_lrg_z2,
             bias_k2_sdss_dr7_lrg_z2, count_skewness_sdss_dr7_lrg_z2,
             count_kurtosis_sdss_dr7_lrg_z2]]
    learn_proposal: false
    # The inverse of the Fisher matrix at the best fit. Run this from the top folder of a clone.
    covmat: yaml/growth_index.covmat

output: chains/growth_index
