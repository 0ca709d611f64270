# The example box with DESI DR2 BAO and a BBN prior on ombh2, sampling sigma8, Omega_m and H0.
# The box is a simulation (0.834, 0.3175 and 67.11), so this shows the method and measures nothing.
#
#   cobaya-install bao.desi_dr2 -p packages
#   cobaya-run yaml/desi_bao.yaml -p packages
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:pysco_fine_z0
  bao.desi_dr2:

params:
  sigma8:
    prior: {min: 0.5, max: 1.2}
    ref: {dist: norm, loc: 0.835, scale: 0.005}
    latex: \sigma_8
  omegam:
    prior: {min: 0.1, max: 0.6}
    ref: {dist: norm, loc: 0.3, scale: 0.004}
    drop: true
    latex: \Omega_\mathrm{m}
  H0:
    prior: {min: 50, max: 90}
    ref: {dist: norm, loc: 68.7, scale: 0.2}
    latex: H_0
  ombh2:
    prior: {dist: norm, loc: 0.02218, scale: 0.00055}
    ref: {dist: norm, loc: 0.02218, scale: 0.0002}
    latex: \Omega_\mathrm{b} h^2
  omch2:
    value: "lambda omegam, H0, ombh2, mnu: omegam * (H0 / 100)**2 - ombh2 - mnu / 93.14"
    latex: \Omega_\mathrm{c} h^2
  ns: 0.9624
  mnu: 0

sampler:
  mcmc:
    Rminus1_stop: 0.02
    # Only sigma8 needs no new transfer functions. The covariance, a Fisher matrix's inverse at the
    # best fit, moves it along with the slow parameters, which leaves dragging nothing to gain.
    blocking:
      - [1, [omegam, H0, ombh2]]
      - [3, [sigma8]]
    measure_speeds: false
    covmat_params: [sigma8, omegam, H0, ombh2]
    covmat:
      - [1.31e-4, -3.23e-5, -7.96e-4, -1.45e-7]
      - [-3.23e-5, 5.97e-5, 4.41e-4, -7.71e-8]
      - [-7.96e-4, 4.41e-4, 3.52e-1, 2.44e-4]
      - [-1.45e-7, -7.71e-8, 2.44e-4, 3.02e-7]

output: chains/desi_bao
