"""Likelihoods whose parameters depend on covariates."""
