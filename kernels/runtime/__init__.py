"""How kernels are compiled, cached, linked and threaded."""
