"""Reports on a history of input records.

Each report runs the engine over the records, so none has its own copy of the rules. `incident` is
the report of `riskfuse check`. `tally_report`, `obligations` and `preferencing` turn a `History`
into `rows` for `riskfuse report`. `explain` and `suggest` serve the commands of those names.
"""
