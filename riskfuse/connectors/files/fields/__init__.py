"""Reads one value, such as a time or a price, into what its schema field asks for."""
