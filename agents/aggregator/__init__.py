"""Aggregators of distributed resources: the agent, and the five kinds of device."""
