"""Checks market makers against Rules 804(e), on quoting, and 805(b), on trading elsewhere.

`daily_report` follows the history. It keeps what was required in `requirements`, and times the
quotes with `quote_timer`. `quoting` and `outside_volume` make the rows for the two rules.
"""
