"""Field types, their EC densities, and the Gaussian kinematic formula."""
