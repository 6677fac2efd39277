"""`model="auto"`: pools many models of each tail, over many thresholds."""
