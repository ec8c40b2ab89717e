"""Foundations that know nothing of electricity: time, errors, random streams, solvers, files."""
