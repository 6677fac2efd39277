"""Regenerates the tables and figures of Holden and Haug's paper: ``python -m reproduce``."""
