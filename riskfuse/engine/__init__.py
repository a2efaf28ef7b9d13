"""The rules, as a pure state machine: events and controls go in, and decisions come out.

There is no I/O here, no clock and no randomness, and no float is ever compared. All state but the
rulebook belongs to one member, so sharing members out among engines changes no decision.

Start at `core`, which hands each record to `order_entry`, `quote_entry`, `execution_entry` or
`control_entry`. Those call the `rules` on the state of one `member`. The rules are built on
`limits`, `base` and `rule_table`, in that order.
"""
