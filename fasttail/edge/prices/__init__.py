"""From prices to returns."""
