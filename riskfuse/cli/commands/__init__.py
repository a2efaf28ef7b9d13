"""One module for each subcommand: `add_arguments(parser)`, and `run(args)` for its exit status."""
