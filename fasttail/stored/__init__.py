"""The files that fits, summaries and monitors are saved in."""
