"""The loop that every record goes through. It does no I/O, and is compiled with mypyc."""
