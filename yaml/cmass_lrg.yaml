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
    latex: \sigma_8
  H0: 67.36
  ombh2: 0.02237
  omch2: 0.12
  ns: 0.9649
  mnu: 0.06

sampler:
  mcmc:
    Rminus1_stop: 0.02
    # A step in one slice's parameters leaves the others' predictions as they are.
    blocking:
      - [1, [sigma8]]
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
    # The inverse of the Fisher matrix at the best fit, as `cobaya-indicator init` writes it.
    covmat_params: [sigma8, bias_sigma8_boss_cmass_south_rods, sigma_v2_boss_cmass_south_rods,
      shot_noise_boss_cmass_south_rods, bias_k2_boss_cmass_south_rods,
      count_skewness_boss_cmass_south_rods, count_kurtosis_boss_cmass_south_rods,
      bias_sigma8_sdss_dr7_lrg_z1, sigma_v2_sdss_dr7_lrg_z1, shot_noise_sdss_dr7_lrg_z1,
      bias_k2_sdss_dr7_lrg_z1, count_skewness_sdss_dr7_lrg_z1, count_kurtosis_sdss_dr7_lrg_z1,
      bias_sigma8_sdss_dr7_lrg_z2, sigma_v2_sdss_dr7_lrg_z2, shot_noise_sdss_dr7_lrg_z2,
      bias_k2_sdss_dr7_lrg_z2, count_skewness_sdss_dr7_lrg_z2, count_kurtosis_sdss_dr7_lrg_z2]
    covmat:
      - [4.02e-3, -6.82e-4, 5.20e-2, 5.28e-4, 6.46e-4, -1.02e-5, 1.88e-4, -6.37e-4, 4.45e-2, 4.48e-4, -7.36e-5, 3.59e-4, 5.27e-5, -6.50e-4, 4.23e-2, 4.70e-4, -6.35e-4, 3.93e-4, 9.15e-5]
      - [-6.82e-4, 4.38e-4, -1.72e-2, -9.81e-5, -1.32e-3, 3.69e-5, -6.56e-5, 1.42e-4, -8.67e-3, -5.81e-5, -2.59e-4, -4.66e-5, -1.53e-5, 1.36e-4, -8.11e-3, -6.50e-5, -1.33e-4, -6.03e-5, -1.78e-5]
      - [5.20e-2, -1.72e-2, 2.00e+0, -1.32e-3, 9.29e-2, 3.90e-3, 9.72e-6, -9.73e-3, 9.44e-1, 2.26e-3, 2.71e-2, 6.23e-3, -5.79e-4, -9.32e-3, 8.74e-1, 3.74e-3, 1.45e-2, 4.86e-3, 5.13e-4]
      - [5.28e-4, -9.81e-5, -1.32e-3, 4.72e-4, -1.49e-3, -2.09e-4, 1.83e-4, -7.57e-5, 3.20e-3, 1.86e-4, -5.44e-4, 1.32e-5, 6.25e-5, -8.74e-5, 3.44e-3, 1.49e-4, -4.69e-4, 5.91e-5, 5.32e-5]
      - [6.46e-4, -1.32e-3, 9.29e-2, -1.49e-3, 1.35e-2, 4.57e-4, -2.97e-4, -3.34e-4, 2.73e-2, -4.65e-4, 3.98e-3, 8.95e-5, -1.15e-4, -2.62e-4, 2.41e-2, -2.86e-4, 3.03e-3, 4.12e-6, -7.84e-5]
      - [-1.02e-5, 3.69e-5, 3.90e-3, -2.09e-4, 4.57e-4, 7.45e-4, -3.21e-4, 3.43e-5, 2.40e-3, -4.66e-5, -1.07e-4, 2.77e-4, -1.19e-4, 3.21e-5, 2.18e-3, -7.62e-6, -3.12e-4, 1.62e-4, -7.42e-5]
      - [1.88e-4, -6.56e-5, 9.72e-6, 1.83e-4, -2.97e-4, -3.21e-4, 1.76e-4, -4.58e-5, 7.16e-4, 6.92e-5, -3.50e-5, -9.02e-5, 6.25e-5, -4.75e-5, 8.48e-4, 4.87e-5, 3.15e-5, -3.33e-5, 4.39e-5]
      - [-6.37e-4, 1.42e-4, -9.73e-3, -7.57e-5, -3.34e-4, 3.43e-5, -4.58e-5, 1.22e-3, -2.60e-2, -1.55e-4, -2.94e-3, -8.01e-5, -5.90e-5, 1.54e-4, -8.93e-3, -6.00e-5, -3.07e-4, -5.63e-5, -2.32e-5]
      - [4.45e-2, -8.67e-3, 9.44e-1, 3.20e-3, 2.73e-2, 2.40e-3, 7.16e-4, -2.60e-2, 3.09e+0, -1.81e-3, 1.34e-1, 8.55e-3, -1.11e-3, -8.69e-3, 1.11e+0, 2.03e-3, 3.27e-2, 5.40e-3, 1.22e-4]
      - [4.48e-4, -5.81e-5, 2.26e-3, 1.86e-4, -4.65e-4, -4.66e-5, 6.92e-5, -1.55e-4, -1.81e-3, 5.81e-4, -2.45e-3, 3.93e-5, 1.20e-4, -6.28e-5, -4.69e-4, 1.90e-4, -9.57e-4, 6.72e-5, 5.34e-5]
      - [-7.36e-5, -2.59e-4, 2.71e-2, -5.44e-4, 3.98e-3, -1.07e-4, -3.50e-5, -2.94e-3, 1.34e-1, -2.45e-3, 2.58e-2, -3.06e-4, -2.09e-4, -3.24e-4, 4.66e-2, -6.97e-4, 7.45e-3, -2.07e-4, -6.88e-5]
      - [3.59e-4, -4.66e-5, 6.23e-3, 1.32e-5, 8.95e-5, 2.77e-4, -9.02e-5, -8.01e-5, 8.55e-3, 3.93e-5, -3.06e-4, 8.90e-4, -2.61e-4, -3.65e-5, 7.02e-3, 7.51e-5, -4.72e-4, 3.06e-4, -7.31e-5]
      - [5.27e-5, -1.53e-5, -5.79e-4, 6.25e-5, -1.15e-4, -1.19e-4, 6.25e-5, -5.90e-5, -1.11e-3, 1.20e-4, -2.09e-4, -2.61e-4, 1.40e-4, -2.34e-5, -1.23e-3, 3.61e-5, -9.25e-6, -7.42e-5, 4.75e-5]
      - [-6.50e-4, 1.36e-4, -9.32e-3, -8.74e-5, -2.62e-4, 3.21e-5, -4.75e-5, 1.54e-4, -8.69e-3, -6.28e-5, -3.24e-4, -3.65e-5, -2.34e-5, 5.35e-4, -1.52e-2, -1.10e-4, -1.22e-3, -7.26e-5, -4.96e-5]
      - [4.23e-2, -8.11e-3, 8.74e-1, 3.44e-3, 2.41e-2, 2.18e-3, 8.48e-4, -8.93e-3, 1.11e+0, -4.69e-4, 4.66e-2, 7.02e-3, -1.23e-3, -1.52e-2, 2.17e+0, -2.15e-4, 9.52e-2, 5.25e-3, 4.37e-4]
      - [4.70e-4, -6.50e-5, 3.74e-3, 1.49e-4, -2.86e-4, -7.62e-6, 4.87e-5, -6.00e-5, 2.03e-3, 1.90e-4, -6.97e-4, 7.51e-5, 3.61e-5, -1.10e-4, -2.15e-4, 3.08e-4, -1.61e-3, 1.23e-4, 6.68e-5]
      - [-6.35e-4, -1.33e-4, 1.45e-2, -4.69e-4, 3.03e-3, -3.12e-4, 3.15e-5, -3.07e-4, 3.27e-2, -9.57e-4, 7.45e-3, -4.72e-4, -9.25e-6, -1.22e-3, 9.52e-2, -1.61e-3, 1.90e-2, -7.27e-4, -3.23e-5]
      - [3.93e-4, -6.03e-5, 4.86e-3, 5.91e-5, 4.12e-6, 1.62e-4, -3.33e-5, -5.63e-5, 5.40e-3, 6.72e-5, -2.07e-4, 3.06e-4, -7.42e-5, -7.26e-5, 5.25e-3, 1.23e-4, -7.27e-4, 5.11e-4, -1.10e-4]
      - [9.15e-5, -1.78e-5, 5.13e-4, 5.32e-5, -7.84e-5, -7.42e-5, 4.39e-5, -2.32e-5, 1.22e-4, 5.34e-5, -6.88e-5, -7.31e-5, 4.75e-5, -4.96e-5, 4.37e-4, 6.68e-5, -3.23e-5, -1.10e-4, 7.90e-5]

output: chains/cmass_lrg
