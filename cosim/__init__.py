"""The co-simulation kernel: clock, bus and journal. It knows nothing of electricity."""
