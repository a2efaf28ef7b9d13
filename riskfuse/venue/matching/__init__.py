"""Decides what trades with what, and at which prices.

`admission` checks new interest. `incoming` and `resting` decide when it is matched, and the
`matcher` does it, by the rules in `allocation`, `crossing` and `pricing`.
"""
