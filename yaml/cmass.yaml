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
    latex: \sigma_8
  H0: 67.36
  ombh2: 0.02237
  omch2: 0.12
  ns: 0.9649
  mnu: 0.06

sampler:
  mcmc:
    Rminus1_stop: 0.003
    # The inverse of the Fisher matrix at the best fit, as `cobaya-indicator init` writes it.
    covmat_params: [sigma8, bias_sigma8_cmass, sigma_v2_cmass, shot_noise_cmass, bias_k2_cmass,
      count_skewness_cmass, count_kurtosis_cmass]
    covmat:
      - [7.03e-3, -1.18e-3, 8.90e-2, 8.04e-4, 1.34e-3, 6.10e-5, 2.61e-4]
      - [-1.18e-3, 5.29e-4, -2.35e-2, -1.41e-4, -1.49e-3, 3.64e-5, -8.37e-5]
      - [8.90e-2, -2.35e-2, 2.48e+0, 2.24e-3, 1.03e-1, 4.20e-3, 1.18e-3]
      - [8.04e-4, -1.41e-4, 2.24e-3, 5.23e-4, -1.52e-3, -2.06e-4, 2.02e-4]
      - [1.34e-3, -1.49e-3, 1.03e-1, -1.52e-3, 1.44e-2, 4.40e-4, -2.83e-4]
      - [6.10e-5, 3.64e-5, 4.20e-3, -2.06e-4, 4.40e-4, 7.93e-4, -3.42e-4]
      - [2.61e-4, -8.37e-5, 1.18e-3, 2.02e-4, -2.83e-4, -3.42e-4, 1.94e-4]

output: chains/cmass
