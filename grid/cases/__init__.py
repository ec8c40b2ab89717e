"""Readers of published transmission test systems."""
