"""Samples too large to sort: their summary, and the ways of passing over them."""
