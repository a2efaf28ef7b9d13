"""The venue on Kafka: what it reads, what it keeps, and the loop between the two."""
