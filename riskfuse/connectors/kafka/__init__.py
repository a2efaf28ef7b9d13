"""The Kafka client. `Publisher` writes and `subscribe` reads, each through a `Connection`.

The workers share `topics`, `topic_reader`, `transactional_writer` and `encoding`. Nothing here
imports Faust until a worker asks for its settings.
"""
