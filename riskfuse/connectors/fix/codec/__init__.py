"""Finds FIX messages in bytes, and splits them into tags and values."""
