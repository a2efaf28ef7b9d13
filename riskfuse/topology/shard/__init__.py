"""The life of one shard in a worker: claim it, decide, commit, and hand it over."""
