"""Frozen distributions."""
