# Indicator power spectra and counts in cells of one density field.
# With data_file alone this is the validated analysis of a matter field, or of galaxies in redshift
# space.

# A file from `cobaya-indicator measure` or `survey`, or one that ships with the package:
# example:NAME, with NAME exact_z0, pysco_fine_z0, large_z1, galaxies, boss_cmass_south,
# boss_cmass_south_rods or sdss_dr7_lrg. For galaxies in redshift space it can be a list of files,
# which then share their theory error.
data_file:

# Of a survey in several parts, those to fit: a name or a pattern such as north_*, or a list.
# The parameters of the others are dropped from the input.
# parts:

# Whether the regions of one slice share their nuisance parameters, if they have the same density
# share_nuisance: true

# What to fit: both, counts or spectra. In redshift space also galaxy_multipoles or
# galaxy_multipoles+counts, which leave out the indicator spectra.
statistics: both

# The highest k, in h/Mpc, of each density bin's spectrum: one number, or a list with one for
# each bin. In redshift space the galaxy field takes the highest, unless the list ends with one more
# for it. Empty: as far as the model held on N-body boxes.
k_cut:
# The lowest k, in h/Mpc. Empty: all that were measured, less any that wide angles spoil.
# k_min:

# For a survey: false leaves out the modes across the line of sight, in which flaws of the mask and
# the weights put their power. sigma8 should not move by much.
# angular_modes: true

# For rods: true leaves sigma8 free at a fixed f sigma8, as a test of gravity needs. Cubes always do.
# velocities_only: false

# For galaxies: true samples fsigma8_SUFFIX for each slice, and takes nothing from sigma8 itself.
# free_growth: false
# For galaxies: true samples alpha_par_SUFFIX and alpha_perp_SUFFIX, the true lengths along and
# across the line of sight over the catalogue's. Set it beside BAO of the same galaxies.
# free_distances: false

# For galaxies: whether the nuisance parameters' prior is Jeffreys', so that each further slice
# does not raise sigma8. It is a factor on the likelihood. Empty: true, but for the calibration 0.3.0.
# jeffreys:

# For galaxies: the constants of the model and of its covariance, by the release that brought them.
# A new run takes the newest, and a chain resumes under the one that it began with.
# calibration: 0.4.0

# Multiplies the theory error, which is marginalised inside the covariance. 0 turns it off.
theory_error: 1

# In redshift space, of the next five options only gravity can be changed.
# default, or paper for the formulas as Repp & Szapudi (2021) print them
model: default
# The one-point PDF: calibrated, lognormal or gev. Empty: calibrated, or gev for model: paper.
pdf:
# Where Mehler's series for the spectra stops: 1, 2 or all. Empty: all.
order:
# Gravity's correction to the spectra. Empty: on with the calibrated PDF at all orders.
gravity:
# For model: paper, where nu comes from: predicted or measured
nu: predicted

# Empty: galaxies for data in redshift space, and otherwise the field is matter.
#   galaxies: samples bias_sigma8_SUFFIX, sigma_v2_SUFFIX, shot_noise_SUFFIX, bias_k2_SUFFIX,
#     count_skewness_SUFFIX and count_kurtosis_SUFFIX. Without a ref they start from a match to the
#     data. interloper_fraction_SUFFIX is zero unless you give it. See docs/guides/galaxies.md.
# In real space, a local bias, with which galaxies or haloes cannot constrain sigma8:
#   power_law: 1 + delta_t ~ (1 + delta)^b; samples bias_SUFFIX
#   curved: the exponent changes with density; also samples bias_curvature_SUFFIX, and its
#     theory error allows for other laws. It is the safer choice.
bias_model:
# The SUFFIX above, or one for each data file. Empty: the file's name. A slice adds its own, as in
# _z2. Files or instances with one suffix share the parameters.
bias_suffix:

# Where the covariance is computed: CAMB's parameters or omegam, as in {sigma8: 0.8, omegam: 0.3},
# with bias for a tracer. Empty: a Planck-like spectrum with amplitude and tilt matched to the data.
# The nuisance parameters of galaxies, named with no suffix, are matched to the data if left out.
fiducial:

# Your own simulations, measured like the data: a folder, a glob pattern or a list of either.
# Those of a survey in parts come from `cobaya-indicator survey --like`, and serve each part.
mocks:
# Whether the covariance comes from those mocks, with a likelihood that allows for their number
mock_covariance: true
# The mocks' parameters, as for fiducial. If given, the theory is multiplied by the ratio of the
# mocks' mean to the theory at that point. In redshift space their difference is added instead.
mock_truth:

# Filled in for you. It stops a chain from being resumed after its data have changed.
checksum:
# Also filled in, if a path above is relative: the folder where the run began. Files that the
# current folder lacks are looked for there.
# run_folder:

type: LSS

# Points where the model predicts nothing are rejected; any other error in a step stops the run.
stop_at_error: true

# An instance listed under an alias offers indicator_chi2_ALIAS and indicator_ndata_ALIAS instead,
# which are stored if you name them in the params block. In redshift space there is also
# indicator_fsigma8, the growth rate times sigma8 at the data's redshift, or with several samples
# indicator_fsigma8_SUFFIX for each.
params:
  indicator_chi2:  # the true chi-squared, with no normalisation
    derived: true
    latex: \chi^2_\mathcal{I}
  indicator_ndata:  # the number of data points fitted
    derived: true
    latex: N_\mathrm{data}
