"""The venue on Kafka: the `runner` reads from `input_merge`, and commits to `input_journal`."""
