"""The DSO's market: three-phase clearing on a linear feeder, checked against the AC power flow."""
