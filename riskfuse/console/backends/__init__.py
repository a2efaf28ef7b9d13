"""Where the console gets its engines, controls and alerts, and where it publishes controls.

There are three kinds of `Backend`: a worker, Kafka with no worker (for the command line), and the
simulated market. The first two share `kafka_backend`. Each has a `ControlLog` for the audit, an
`AlertFeed`, and `CommitCounters` for the metrics.
"""
