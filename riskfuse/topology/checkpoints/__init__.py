"""Saves a shard's state, and restores it.

The `checkpointer` writes the state as `pages`, and copies it to `snapshots` hourly. `recovery`
loads either, and follows the journal from there.
"""
