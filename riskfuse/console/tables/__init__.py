"""Builds the console's tables from an engine's state, and changes none of it.

`table_specs` lists the tables. The modules that end in `_rows` generate one member's rows, and
`table_builder` runs them over a shard, and caches the result. `search` says which rows match.

Decisions may be made between two rows, so a generator iterates over a copy of anything that an
event can add to. It yields None for work that gave no row, so that the builder can pause there too.
"""
