"""Distribution feeders, solved by OpenDSS."""
