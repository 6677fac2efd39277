"""Any file, frame or array to a `Series`, and labels back onto results."""
