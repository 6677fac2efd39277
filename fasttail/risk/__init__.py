"""Risk figures, their uncertainty, and forecasts of them through time."""
