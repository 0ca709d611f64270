"""From arrays to a Measurement: counting, the estimator, suites of boxes and MPI."""
