"""How a rule declares itself, and the table that gathers those declarations."""
