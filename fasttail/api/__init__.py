"""The public functions. Each converts its input once, calls the core, and labels the answer."""
