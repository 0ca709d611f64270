# The compressed BOSS CMASS South and SDSS DR7, with DESI DR2 BAO and a BBN prior on ombh2.
#
#   cobaya-install bao.desi_dr2 -p packages
#   mpirun -n 2 cobaya-run yaml/growth_desi.yaml -p packages
theory:
  camb:
    extra_args:
      Transfer.high_precision: false  # a third faster, and moves P(k) by 0.2 %

likelihood:
  cobaya_indicator.CompressedLikelihood:
    data_file: example:boss_sdss_growth
    # DESI covers the same sky and has some of the same galaxies, so their distances count only there.
    free_distances: true
  bao.desi_dr2:

params:
  sigma8:
    prior: {min: 0.3, max: 1.5}
    ref: {dist: norm, loc: 0.85, scale: 0.05}
    latex: \sigma_8
  omegam:
    prior: {min: 0.1, max: 0.6}
    ref: {dist: norm, loc: 0.292, scale: 0.005}
    drop: true
    latex: \Omega_\mathrm{m}
  H0:
    prior: {min: 50, max: 90}
    ref: {dist: norm, loc: 68.5, scale: 0.3}
    latex: H_0
  ombh2:
    prior: {dist: norm, loc: 0.02218, scale: 0.00055}
    ref: {dist: norm, loc: 0.02218, scale: 0.0003}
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
    covmat_params: [sigma8, omegam, H0, ombh2]
    covmat:
      - [8.01e-3, -3.91e-5, 9.62e-4, 1.18e-7]
      - [-3.91e-5, 5.91e-5, 4.19e-4, -8.45e-9]
      - [9.62e-4, 4.19e-4, 3.51e-1, 2.50e-4]
      - [1.18e-7, -8.45e-9, 2.50e-4, 3.09e-7]

output: chains/growth_desi
