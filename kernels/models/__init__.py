"""Engines for the models that are not cdf mixtures."""
