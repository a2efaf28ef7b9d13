"""Obeys riskfuse's commands, and measures what they came too late to stop."""
