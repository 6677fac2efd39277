"""From data to a fitted distribution: validate, standardise, optimise, report."""
