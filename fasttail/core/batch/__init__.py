"""Many fits as arrays, and the figures and intervals of all of them at once."""
