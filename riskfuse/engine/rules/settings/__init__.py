"""Settings that let more through than those which they replace or outrank."""
