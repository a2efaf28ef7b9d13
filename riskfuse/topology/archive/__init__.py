"""Copies of the topics in files: the archive, and the export of state, which is a short archive.

`copier` writes one, `index` lists its files, and `archived_logs` reads it as if it were Kafka.
"""
