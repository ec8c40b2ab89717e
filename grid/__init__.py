"""Physics: the transmission network, its units, batteries and the OpenDSS feeder."""
