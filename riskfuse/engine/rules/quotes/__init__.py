"""Protection for a market maker's quotes."""
