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
    # The inverse of the Fisher matrix at the best fit, as `cobaya-indicator init` writes it. At a
    # fixed sigma8 the slices are exactly independent in it, so do not round it.
    covmat_params: [sigma8, bias_sigma8_boss_cmass_south_rods, sigma_v2_boss_cmass_south_rods,
      shot_noise_boss_cmass_south_rods, bias_k2_boss_cmass_south_rods,
      count_skewness_boss_cmass_south_rods, count_kurtosis_boss_cmass_south_rods,
      bias_sigma8_sdss_dr7_lrg_z1, sigma_v2_sdss_dr7_lrg_z1, shot_noise_sdss_dr7_lrg_z1,
      bias_k2_sdss_dr7_lrg_z1, count_skewness_sdss_dr7_lrg_z1, count_kurtosis_sdss_dr7_lrg_z1,
      bias_sigma8_sdss_dr7_lrg_z2, sigma_v2_sdss_dr7_lrg_z2, shot_noise_sdss_dr7_lrg_z2,
      bias_k2_sdss_dr7_lrg_z2, count_skewness_sdss_dr7_lrg_z2, count_kurtosis_sdss_dr7_lrg_z2]
    covmat:
      - [4.0e-3, -6.8e-4, 5.2e-2, 5.3e-4, 6.5e-4, -1.0e-5, 1.9e-4, -6.4e-4, 4.4e-2, 4.5e-4, -7.4e-5, 3.6e-4, 5.3e-5, -6.5e-4, 4.2e-2, 4.7e-4, -6.3e-4, 3.9e-4, 9.2e-5]
      - [-6.8e-4, 4.377e-4, -1.725e-2, -9.864e-5, -1.323e-3, 3.689e-5, -6.604e-5, 1.088e-4, -7.48e-3, -7.65e-5, 1.258e-5, -6.12e-5, -9.01e-6, 1.105e-4, -7.14e-3, -7.99e-5, 1.071e-4, -6.63e-5, -1.564e-5]
      - [5.2e-2, -1.725e-2, 1.999e+0, -1.257e-3, 9.297e-2, 3.897e-3, 5.415e-5, -8.32e-3, 5.72e-1, 5.85e-3, -9.62e-4, 4.68e-3, 6.89e-4, -8.45e-3, 5.46e-1, 6.11e-3, -8.19e-3, 5.07e-3, 1.196e-3]
      - [5.3e-4, -9.864e-5, -1.257e-3, 4.733e-4, -1.485e-3, -2.091e-4, 1.834e-4, -8.48e-5, 5.83e-3, 5.9625e-5, -9.805e-6, 4.77e-5, 7.0225e-6, -8.6125e-5, 5.565e-3, 6.2275e-5, -8.3475e-5, 5.1675e-5, 1.219e-5]
      - [6.5e-4, -1.323e-3, 9.297e-2, -1.485e-3, 1.346e-2, 4.572e-4, -2.963e-4, -1.04e-4, 7.15e-3, 7.3125e-5, -1.2025e-5, 5.85e-5, 8.6125e-6, -1.05625e-4, 6.825e-3, 7.6375e-5, -1.02375e-4, 6.3375e-5, 1.495e-5]
      - [-1.0e-5, 3.689e-5, 3.897e-3, -2.091e-4, 4.572e-4, 7.452e-4, -3.208e-4, 1.6e-6, -1.1e-4, -1.125e-6, 1.85e-7, -9.0e-7, -1.325e-7, 1.625e-6, -1.05e-4, -1.175e-6, 1.575e-6, -9.75e-7, -2.3e-7]
      - [1.9e-4, -6.604e-5, 5.415e-5, 1.834e-4, -2.963e-4, -3.208e-4, 1.764e-4, -3.04e-5, 2.09e-3, 2.1375e-5, -3.515e-6, 1.71e-5, 2.5175e-6, -3.0875e-5, 1.995e-3, 2.2325e-5, -2.9925e-5, 1.8525e-5, 4.37e-6]
      - [-6.4e-4, 1.088e-4, -8.32e-3, -8.48e-5, -1.04e-4, 1.6e-6, -3.04e-5, 1.222e-3, -2.595e-2, -1.556e-4, -2.943e-3, -8.075e-5, -5.915e-5, 1.04e-4, -6.72e-3, -7.52e-5, 1.008e-4, -6.24e-5, -1.472e-5]
      - [4.4e-2, -7.48e-3, 5.72e-1, 5.83e-3, 7.15e-3, -1.1e-4, 2.09e-3, -2.595e-2, 3.077e+0, -1.824e-3, 1.34e-1, 8.537e-3, -1.11e-3, -7.15e-3, 4.62e-1, 5.17e-3, -6.93e-3, 4.29e-3, 1.012e-3]
      - [4.5e-4, -7.65e-5, 5.85e-3, 5.9625e-5, 7.3125e-5, -1.125e-6, 2.1375e-5, -1.556e-4, -1.824e-3, 5.819e-4, -2.448e-3, 3.979e-5, 1.198e-4, -7.3125e-5, 4.725e-3, 5.2875e-5, -7.0875e-5, 4.3875e-5, 1.035e-5]
      - [-7.4e-5, 1.258e-5, -9.62e-4, -9.805e-6, -1.2025e-5, 1.85e-7, -3.515e-6, -2.943e-3, 1.34e-1, -2.448e-3, 2.583e-2, -3.058e-4, -2.093e-4, 1.2025e-5, -7.77e-4, -8.695e-6, 1.1655e-5, -7.215e-6, -1.702e-6]
      - [3.6e-4, -6.12e-5, 4.68e-3, 4.77e-5, 5.85e-5, -9.0e-7, 1.71e-5, -8.075e-5, 8.537e-3, 3.979e-5, -3.058e-4, 8.9e-4, -2.609e-4, -5.85e-5, 3.78e-3, 4.23e-5, -5.67e-5, 3.51e-5, 8.28e-6]
      - [5.3e-5, -9.01e-6, 6.89e-4, 7.0225e-6, 8.6125e-6, -1.325e-7, 2.5175e-6, -5.915e-5, -1.11e-3, 1.198e-4, -2.093e-4, -2.609e-4, 1.399e-4, -8.6125e-6, 5.565e-4, 6.2275e-6, -8.3475e-6, 5.1675e-6, 1.219e-6]
      - [-6.5e-4, 1.105e-4, -8.45e-3, -8.6125e-5, -1.05625e-4, 1.625e-6, -3.0875e-5, 1.04e-4, -7.15e-3, -7.3125e-5, 1.2025e-5, -5.85e-5, -8.6125e-6, 5.351e-4, -1.519e-2, -1.1e-4, -1.221e-3, -7.243e-5, -4.972e-5]
      - [4.2e-2, -7.14e-3, 5.46e-1, 5.565e-3, 6.825e-3, -1.05e-4, 1.995e-3, -6.72e-3, 4.62e-1, 4.725e-3, -7.77e-4, 3.78e-3, 5.565e-4, -1.519e-2, 2.164e+0, -2.286e-4, 9.522e-2, 5.202e-3, 4.402e-4]
      - [4.7e-4, -7.99e-5, 6.11e-3, 6.2275e-5, 7.6375e-5, -1.175e-6, 2.2325e-5, -7.52e-5, 5.17e-3, 5.2875e-5, -8.695e-6, 4.23e-5, 6.2275e-6, -1.1e-4, -2.286e-4, 3.087e-4, -1.605e-3, 1.23e-4, 6.692e-5]
      - [-6.3e-4, 1.071e-4, -8.19e-3, -8.3475e-5, -1.02375e-4, 1.575e-6, -2.9925e-5, 1.008e-4, -6.93e-3, -7.0875e-5, 1.1655e-5, -5.67e-5, -8.3475e-6, -1.221e-3, 9.522e-2, -1.605e-3, 1.901e-2, -7.263e-4, -3.233e-5]
      - [3.9e-4, -6.63e-5, 5.07e-3, 5.1675e-5, 6.3375e-5, -9.75e-7, 1.8525e-5, -6.24e-5, 4.29e-3, 4.3875e-5, -7.215e-6, 3.51e-5, 5.1675e-6, -7.243e-5, 5.202e-3, 1.23e-4, -7.263e-4, 5.105e-4, -1.102e-4]
      - [9.2e-5, -1.564e-5, 1.196e-3, 1.219e-5, 1.495e-5, -2.3e-7, 4.37e-6, -1.472e-5, 1.012e-3, 1.035e-5, -1.702e-6, 8.28e-6, 1.219e-6, -4.972e-5, 4.402e-4, 6.692e-5, -3.233e-5, -1.102e-4, 7.905e-5]

output: chains/cmass_lrg
