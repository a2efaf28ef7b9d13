"""Makes the workers' decisions again, by following their journal. It only reads from Kafka.

A `shard_replay` covers a `replay_range`, starting from a state that `retained_topics` finds.
`verify` compares it with what was published, and `what_if` with a run under other limits.
`find_decision` serves `riskfuse explain`, and `topic_history` serves the reports.
"""
