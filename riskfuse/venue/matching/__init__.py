"""Decides what trades with what, and at which prices."""
