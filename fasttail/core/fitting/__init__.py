"""One named model on one sample, by maximum likelihood, and the checks of it."""
