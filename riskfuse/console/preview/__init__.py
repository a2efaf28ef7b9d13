"""Says what controls would do before they are sent."""
