"""What every layer shares: arrays, diagnostics, layout and the machine."""
