"""Writes a shard's checkpoints, and recovers a shard from them."""
