"""What every rule is built on: time, the three containers of state, and decisions."""
