"""Helpers that the tests share.

`build`, `trading` and `fix` make records. `cli`, `histories` and `files` run riskfuse on them.
`kafka` provides a real broker, and `workers` runs real workers against it.
"""

from pathlib import Path

ROOT = Path(__file__).parents[2]
