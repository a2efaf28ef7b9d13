"""Real workers for the tests: running them, feeding them, and checking what they publish."""
