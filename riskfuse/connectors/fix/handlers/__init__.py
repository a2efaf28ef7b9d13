"""Turns FIX application messages into orders, cancels, quotes and executions."""
