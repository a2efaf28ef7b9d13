"""Checks on orders and quotes with more than one leg."""
