"""What all message types share: who sent one, when, for which instrument, and in what order."""
