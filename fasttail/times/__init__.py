"""Time stamps, zones, durations, sessions and observed time. Each exists once, here."""
