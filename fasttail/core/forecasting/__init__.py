"""Fits of one window after another, and the periods to come."""
