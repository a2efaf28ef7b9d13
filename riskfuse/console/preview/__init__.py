"""Works out what controls would do before they are sent, and what they did afterwards.

`dry_run` applies them to a copy of a shard. `tightening` checks that a member loosens no limit.
`aftermath` reads the shard once they are applied.
"""
