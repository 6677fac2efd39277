"""A trust-region optimiser in the style of nlminb, for bounds and kinks."""
