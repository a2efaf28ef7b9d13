"""Faults in a member's events that would keep a limit from seeing them."""
