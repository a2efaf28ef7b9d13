"""The loop that every record goes through. It does no I/O, and is compiled with mypyc.

Fetched `record_batches` queue in `lanes`, the `merge` picks the next record, and the `decider`
applies it. In recovery and replay, the `follower` takes the order from the journal instead.
"""
