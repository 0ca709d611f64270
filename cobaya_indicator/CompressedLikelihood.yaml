# The f sigma8, distances and slope of each slice of a galaxy survey, with their covariance.
# It has no nuisance parameter, and needs only camb or classy in the theory block.
# It takes the parameter growth_index or mu0, as IndicatorTheory does.

# A file from `cobaya-indicator compress`, or example:boss_sdss_growth
data_file:

# true leaves the two distances of each slice free. Set it beside BAO of the same galaxies, which
# would otherwise count them twice.
free_distances: false

# Filled in for you. It stops a chain from being resumed after its data have changed.
checksum:

type: LSS

# Points where structure does not grow are rejected; any other error in a step stops the run.
stop_at_error: true
