"""Frozen distributions: their interface, the families, and the mixture."""
