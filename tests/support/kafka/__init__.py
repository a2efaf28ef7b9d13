"""A real Kafka for the tests, and ways to put records on it and to disturb it."""
