"""Tallies of each broker's customers' orders."""
