theory:
  camb:
    version: 2.0.5
    path: null
    speed: 0.3
    stop_at_error: false
    extra_args: null
    ignore_obsolete: false
    external_primordial_pk: false
    use_non_linear_ratio: false
    renames:
      omegabh2: ombh2
      omegach2: omch2
      omegal: omega_de
      omegak: omk
      yhe: YHe
      yheused: YHe
      YpBBN: Y_p
    input_params:
    - sigma8
    - ns
    - H0
    - ombh2
    - omch2
    - mnu
    output_params: []
  cobaya_indicator.IndicatorTheory:
    matter: cb
    stop_at_error: true
    speed: -1
    version: 0.3.0
    input_params: []
    output_params: []
likelihood:
  cobaya_indicator.IndicatorLikelihood:
    data_file: example:sdss_dr7_lrg
    statistics: both
    k_cut: null
    theory_error: 1
    model: default
    pdf: null
    order: null
    gravity: null
    nu: predicted
    bias_model: null
    bias_suffix: null
    fiducial: null
    mocks: null
    mock_covariance: true
    mock_truth: null
    checksum: sha256:583b85ec979e3cc4
    type: LSS
    stop_at_error: true
    speed: -1
    version: 0.3.0
    input_params:
    - bias_sigma8_sdss_dr7_lrg_z1
    - sigma_v2_sdss_dr7_lrg_z1
    - shot_noise_sdss_dr7_lrg_z1
    - bias_k2_sdss_dr7_lrg_z1
    - count_skewness_sdss_dr7_lrg_z1
    - count_kurtosis_sdss_dr7_lrg_z1
    - bias_sigma8_sdss_dr7_lrg_z2
    - sigma_v2_sdss_dr7_lrg_z2
    - shot_noise_sdss_dr7_lrg_z2
    - bias_k2_sdss_dr7_lrg_z2
    - count_skewness_sdss_dr7_lrg_z2
    - count_kurtosis_sdss_dr7_lrg_z2
    output_params:
    - indicator_chi2
    - indicator_ndata
    - indicator_fsigma8_sdss_dr7_lrg_z1
    - indicator_fsigma8_sdss_dr7_lrg_z2
params:
  sigma8:
    prior:
      min: 0.5
      max: 1.2
    ref:
      dist: norm
      loc: 0.8
      scale: 0.01
    proposal: 0.01
    latex: \sigma_8
  H0:
    value: 67.11
  ombh2:
    value: 0.02207
    renames:
    - omegabh2
  omch2:
    value: 0.12093
    renames:
    - omegach2
  ns:
    value: 0.9624
  mnu:
    value: 0
  indicator_chi2:
    derived: true
    latex: \chi^2_\mathcal{I}
  indicator_ndata:
    derived: true
    latex: N_\mathrm{data}
  indicator_fsigma8_sdss_dr7_lrg_z1:
    derived: true
    latex: (f\sigma_8)_\mathrm{sdss\,dr7\,lrg\,z1}
  indicator_fsigma8_sdss_dr7_lrg_z2:
    derived: true
    latex: (f\sigma_8)_\mathrm{sdss\,dr7\,lrg\,z2}
  bias_sigma8_sdss_dr7_lrg_z1:
    prior:
      min: 0.1
      max: 4.0
    latex: (b\sigma_8)_\mathrm{sdss\,dr7\,lrg\,z1}
  sigma_v2_sdss_dr7_lrg_z1:
    prior:
      min: -30.0
      max: 200.0
    latex: (\sigma_v^2)_\mathrm{sdss\,dr7\,lrg\,z1}
  shot_noise_sdss_dr7_lrg_z1:
    prior:
      min: -5.0
      max: 30.0
    latex: \alpha_\mathrm{sdss\,dr7\,lrg\,z1}
  bias_k2_sdss_dr7_lrg_z1:
    prior:
      dist: norm
      loc: 0.0
      scale: 1.0
    latex: c_\mathrm{sdss\,dr7\,lrg\,z1}
  count_skewness_sdss_dr7_lrg_z1:
    prior:
      dist: norm
      loc: -0.42
      scale: 0.35
    latex: s_\mathrm{sdss\,dr7\,lrg\,z1}
  count_kurtosis_sdss_dr7_lrg_z1:
    prior:
      dist: norm
      loc: 0.02
      scale: 0.1
    latex: t_\mathrm{sdss\,dr7\,lrg\,z1}
  bias_sigma8_sdss_dr7_lrg_z2:
    prior:
      min: 0.1
      max: 4.0
    latex: (b\sigma_8)_\mathrm{sdss\,dr7\,lrg\,z2}
  sigma_v2_sdss_dr7_lrg_z2:
    prior:
      min: -30.0
      max: 200.0
    latex: (\sigma_v^2)_\mathrm{sdss\,dr7\,lrg\,z2}
  shot_noise_sdss_dr7_lrg_z2:
    prior:
      min: -5.0
      max: 30.0
    latex: \alpha_\mathrm{sdss\,dr7\,lrg\,z2}
  bias_k2_sdss_dr7_lrg_z2:
    prior:
      dist: norm
      loc: 0.0
      scale: 1.0
    latex: c_\mathrm{sdss\,dr7\,lrg\,z2}
  count_skewness_sdss_dr7_lrg_z2:
    prior:
      dist: norm
      loc: -0.42
      scale: 0.35
    latex: s_\mathrm{sdss\,dr7\,lrg\,z2}
  count_kurtosis_sdss_dr7_lrg_z2:
    prior:
      dist: norm
      loc: 0.02
      scale: 0.1
    latex: t_\mathrm{sdss\,dr7\,lrg\,z2}
  chi2__LSS:
    latex: \chi^2_\mathrm{LSS}
    derived: true
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 500d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 30
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: true
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - sigma8
    - - 1
      - - bias_sigma8_sdss_dr7_lrg_z1
        - sigma_v2_sdss_dr7_lrg_z1
        - shot_noise_sdss_dr7_lrg_z1
        - bias_k2_sdss_dr7_lrg_z1
        - count_skewness_sdss_dr7_lrg_z1
        - count_kurtosis_sdss_dr7_lrg_z1
        - bias_sigma8_sdss_dr7_lrg_z2
        - sigma_v2_sdss_dr7_lrg_z2
        - shot_noise_sdss_dr7_lrg_z2
        - bias_k2_sdss_dr7_lrg_z2
        - count_skewness_sdss_dr7_lrg_z2
        - count_kurtosis_sdss_dr7_lrg_z2
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: chain
version: 3.6.2
