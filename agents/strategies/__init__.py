"""Strategies decide; agents hold the state and do the talking."""
