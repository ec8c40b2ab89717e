"""The scenario file: its schema, its loader, and the world built from it."""
