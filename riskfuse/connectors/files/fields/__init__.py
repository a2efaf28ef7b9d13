"""Converts single values, such as times and prices, to the types of their schema fields."""
