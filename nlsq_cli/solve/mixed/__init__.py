"""RANDOM: nonlinear mixed effects, by maximising Laplace's approximation to the likelihood."""
