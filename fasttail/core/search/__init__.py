"""A bounded problem in, a maximum out."""
