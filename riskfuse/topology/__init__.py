"""Runs the engine on Kafka. docs/architecture.md explains the design.

A `worker` joins the consumer group through `faust_app`, and keeps its `assignment` of shards. Each
`shard` passes its input through the `loop`, commits the decisions with a journal entry (see
`formats`), and writes `checkpoints`. `replay` follows the journal again, without loading Faust.
"""
