"""Shows what stands behind one decision."""
