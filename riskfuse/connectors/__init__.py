"""Input and output: readers for `files`, `fix` logs and `settings`, and the `kafka` client."""
