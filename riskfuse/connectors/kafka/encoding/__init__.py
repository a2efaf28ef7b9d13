"""Turns records into Kafka values and headers, and back."""
