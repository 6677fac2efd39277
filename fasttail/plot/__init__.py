"""Plots. They need Matplotlib, which the extra `plot` installs."""
