"""The controls that block a member, and that lift blocks."""
