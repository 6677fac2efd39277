"""Forecasts of the scale of each observation, from those before it."""
