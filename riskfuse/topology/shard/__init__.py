"""The life of one shard in a worker.

An `assigned_shard` fences the previous owner and recovers. Its `ownership` then decides and
commits, through the `committer`, until the shard is revoked or a commit fails.
"""
