"""One file of formulas per component family."""
