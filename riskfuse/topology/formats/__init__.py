"""The stored formats: `journal` entries, and the `envelope` around them and around checkpoints."""
