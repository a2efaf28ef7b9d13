"""Turns a row into a record: finds its type, maps its columns to fields, and converts each."""
