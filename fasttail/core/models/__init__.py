"""Each model's parameters, and where to start looking for them."""
