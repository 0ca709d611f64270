# Counts in cells and indicator power spectra from the provider's linear P(k), and in redshift space
# from its f sigma8 and, for a survey, its distances.
# The geometry and the model are set by each likelihood, so one theory serves them all.
#
# To change gravity, give growth_index or mu0 in params. The derived parameter indicator_sigma8 is
# then sigma8 today. See docs/guides/growth.md.

# Which linear spectrum the field follows. They differ only with massive neutrinos.
#   cb: cold dark matter and baryons, as a simulation's particles and galaxies do
#   total: all matter; refused for galaxies in redshift space
matter: cb

# Points where the model predicts nothing are rejected; any other error in a step stops the run.
stop_at_error: true
