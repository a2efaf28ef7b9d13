"""Limits on a member's orders and their executions."""
