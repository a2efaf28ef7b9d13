"""Where the console gets engines, alerts and controls from."""
