"""Block maxima, and clusters of extremes."""
