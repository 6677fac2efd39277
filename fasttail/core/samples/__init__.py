"""Values in order or in summary, with their weights, censoring and dependence."""
