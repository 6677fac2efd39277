"""How far a figure may be from the truth: by the likelihood, a posterior or resamples."""
