# BOSS CMASS South with DESI DR2 BAO and a BBN prior on ombh2, sampling sigma8, Omega_m and H0.
#
# The two overlap: DESI's luminous red galaxies at 0.4 < z < 0.6 cover much of the same sky, and
# some are the same galaxies. Their covariance is left out. Omega_m and H0 come mostly from DESI,
# which has no hold on sigma8, but their errors here are a little too small.
#
#   cobaya-install bao.desi_dr2 -p packages
#   cobaya-run yaml/boss_desi.yaml -p packages
theory:
  camb:
    extra_args:
      Transfer.high_precision: false  # a third faster, and moves P(k) by 0.2 %
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:boss_cmass_south
    bias_suffix: cmass
  bao.desi_dr2:

params:
  sigma8:
    prior: {min: 0.3, max: 1.5}
    ref: {dist: norm, loc: 0.8, scale: 0.05}
    latex: \sigma_8
  omegam:
    prior: {min: 0.2, max: 0.45}
    ref: {dist: norm, loc: 0.293, scale: 0.004}
    drop: true
    latex: \Omega_\mathrm{m}
  H0:
    prior: {min: 55, max: 85}
    ref: {dist: norm, loc: 68.5, scale: 0.2}
    latex: H_0
  ombh2:
    prior: {dist: norm, loc: 0.02218, scale: 0.00055}
    ref: {dist: norm, loc: 0.02218, scale: 0.0002}
    latex: \Omega_\mathrm{b} h^2
  omch2:
    value: "lambda omegam, H0, ombh2, mnu: omegam * (H0 / 100)**2 - ombh2 - mnu / 93.14"
    latex: \Omega_\mathrm{c} h^2
  ns: 0.9649
  mnu: 0.06

sampler:
  mcmc:
    Rminus1_stop: 0.02
    # The inverse of the Fisher matrix at the best fit, as `cobaya-indicator init` writes it.
    covmat_params: [sigma8, omegam, H0, ombh2, bias_sigma8_cmass, sigma_v2_cmass,
                    shot_noise_cmass, bias_k2_cmass, count_skewness_cmass, count_kurtosis_cmass]
    covmat:
      - [1.34e-2, 5.23e-5, 1.89e-3, 5.75e-7, -1.72e-3, 3.08e-1, 1.57e-3, 9.22e-4, -2.10e-4, 1.73e-4]
      - [5.23e-5, 6.38e-5, 6.10e-4, 1.69e-8, 5.82e-5, -1.39e-3, -1.67e-5, -3.65e-4, 8.67e-6, -4.75e-6]
      - [1.89e-3, 6.10e-4, 3.57e-1, 2.51e-4, 2.13e-3, -1.59e-2, -4.45e-4, -9.81e-3, 2.51e-4, -1.46e-4]
      - [5.75e-7, 1.69e-8, 2.51e-4, 3.09e-7, 5.00e-7, 2.39e-6, -8.04e-8, -1.98e-6, 4.49e-8, -2.66e-8]
      - [-1.72e-3, 5.82e-5, 2.13e-3, 5.00e-7, 7.01e-4, -6.64e-2, -2.94e-4, -2.03e-3, 1.14e-4, -6.71e-5]
      - [3.08e-1, -1.39e-3, -1.59e-2, 2.39e-6, -6.64e-2, 1.45e+1, 1.66e-2, 3.37e-1, -1.57e-3, 3.73e-5]
      - [1.57e-3, -1.67e-5, -4.45e-4, -8.04e-8, -2.94e-4, 1.66e-2, 1.72e-3, -5.97e-3, -2.94e-5, 1.41e-4]
      - [9.22e-4, -3.65e-4, -9.81e-3, -1.98e-6, -2.03e-3, 3.37e-1, -5.97e-3, 4.11e-2, -7.15e-5, -3.28e-4]
      - [-2.10e-4, 8.67e-6, 2.51e-4, 4.49e-8, 1.14e-4, -1.57e-3, -2.94e-5, -7.15e-5, 8.53e-4, -3.34e-4]
      - [1.73e-4, -4.75e-6, -1.46e-4, -2.66e-8, -6.71e-5, 3.73e-5, 1.41e-4, -3.28e-4, -3.34e-4, 1.69e-4]

output: chains/boss_desi
