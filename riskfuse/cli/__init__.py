"""The `riskfuse` command.

`main` dispatches to one module in `commands`. The modules beside it hold what commands share: the
options for files, Kafka and the console's API, and ways to print.
"""
