"""The settings that are shared by all rules, or that belong to the exchange as a whole."""
