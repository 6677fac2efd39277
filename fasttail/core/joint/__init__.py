"""Several variables at once: their margins, and a copula for each tail."""
