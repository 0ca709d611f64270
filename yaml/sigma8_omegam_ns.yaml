# sigma8, Omega_m and n_s from one N-body box, whose truth is 0.834, 0.3175 and 0.9624.
# Each step in Omega_m needs new transfer functions, so sigma8 and n_s are dragged along.
theory:
  camb:
  cobaya_indicator.IndicatorTheory:

likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:pysco_fine_z0

params:
  sigma8:
    prior: {min: 0.5, max: 1.2}
    ref: {dist: norm, loc: 0.83, scale: 0.01}
    proposal: 0.01
    latex: \sigma_8
  omegam:
    prior: {min: 0.1, max: 0.6}
    ref: {dist: norm, loc: 0.31, scale: 0.01}
    proposal: 0.02
    drop: true
    latex: \Omega_\mathrm{m}
  ns:
    prior: {min: 0.6, max: 1.4}
    ref: {dist: norm, loc: 0.96, scale: 0.01}
    proposal: 0.03
    latex: n_\mathrm{s}
  omch2:
    value: "lambda omegam, H0, ombh2, mnu: omegam * (H0 / 100)**2 - ombh2 - mnu / 93.14"
    latex: \Omega_\mathrm{c} h^2
  H0: 67.11
  ombh2: 0.02207
  mnu: 0

sampler:
  mcmc:
    Rminus1_stop: 0.02
    drag: true

output: chains/sigma8_omegam_ns
