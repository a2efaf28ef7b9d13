"""Works out what controls would do, before they are sent.

`dry_run` applies them to a copy of a shard. `tightening` checks that a member loosens no limit.
"""
