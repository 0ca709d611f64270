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
    proposal: 0.05
    latex: \sigma_8
  omegam:
    prior: {min: 0.2, max: 0.45}
    ref: {dist: norm, loc: 0.3, scale: 0.004}
    proposal: 0.005
    drop: true
    latex: \Omega_\mathrm{m}
  H0:
    prior: {min: 55, max: 85}
    ref: {dist: norm, loc: 68.5, scale: 0.2}
    proposal: 0.3
    latex: H_0
  ombh2:
    prior: {dist: norm, loc: 0.02218, scale: 0.00055}
    ref: {dist: norm, loc: 0.02218, scale: 0.0002}
    proposal: 0.0002
    latex: \Omega_\mathrm{b} h^2
  omch2:
    value: "lambda omegam, H0, ombh2, mnu: omegam * (H0 / 100)**2 - ombh2 - mnu / 93.14"
    latex: \Omega_\mathrm{c} h^2
  ns: 0.9649
  mnu: 0.06

sampler:
  mcmc:
    Rminus1_stop: 0.02
    learn_proposal_Rminus1_max: 30

output: chains/boss_desi
