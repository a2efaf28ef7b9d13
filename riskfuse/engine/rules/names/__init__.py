"""Names in events that miss the settings which were meant for them."""
