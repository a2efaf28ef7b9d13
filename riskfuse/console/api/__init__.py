"""The JSON API: its routes, their handlers, and a client for the command line."""
