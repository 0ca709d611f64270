# Indicator power spectra and counts in cells of one density field.
# With data_file alone this is the validated analysis of a matter field.

# A file from `cobaya-indicator measure`, or one that ships with the package:
# example:pysco_fine_z0 or example:large_z1
data_file:

# What to fit: both, counts or spectra
statistics: both

# The highest k, in h/Mpc, of each density bin's spectrum: one number, or a list with one for
# each bin. Empty: as far as the model held on N-body boxes.
k_cut:

# Multiplies the theory error, which is marginalised inside the covariance. 0 turns it off.
theory_error: 1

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

# For galaxies or haloes, a local bias in real space. Empty: the field is matter.
#   power_law: 1 + delta_t ~ (1 + delta)^b; samples bias_SUFFIX
#   curved: the exponent changes with density; also samples bias_curvature_SUFFIX, and its
#     theory error allows for other laws. It is the safer choice.
bias_model:
# The SUFFIX above. Empty: the data file's name. Instances with one suffix share the parameters.
bias_suffix:

# Where the covariance is computed: CAMB's parameters or omegam, as in {sigma8: 0.8, omegam: 0.3},
# with bias for a tracer. Empty: a Planck-like spectrum with amplitude and tilt matched to the data.
fiducial:

# Your own simulations, measured like the data: a folder, a glob pattern or a list of either.
mocks:
# Whether the covariance comes from those mocks, with a likelihood that allows for their number
mock_covariance: true
# The mocks' parameters, as for fiducial. If given, the theory is multiplied by the ratio of the
# mocks' mean to the theory at that point.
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
# which are stored if you name them in the params block.
params:
  indicator_chi2:  # the true chi-squared, with no normalisation
    derived: true
    latex: \chi^2_\mathcal{I}
  indicator_ndata:  # the number of data points fitted
    derived: true
    latex: N_\mathrm{data}
