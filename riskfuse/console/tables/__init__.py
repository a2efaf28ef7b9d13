"""Builds the console's tables from an engine's state."""
