"""The stored formats. Each has a versioned schema in `avsc/`."""
