"""Turns a file's bytes into rows of named values, with one module for each format."""
