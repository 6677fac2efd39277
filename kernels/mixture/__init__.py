"""The cdf mixture of Eq. 1-13, for any number of components."""
