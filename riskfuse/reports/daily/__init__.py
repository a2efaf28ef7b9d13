"""`report daily`: trips, peaks against limits, rejects and leakage, by day and member."""
