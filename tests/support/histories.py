"""Runs commands in this process, and makes histories for them to read."""

import contextlib
import io
from typing import NamedTuple

from riskfuse.cli.main import main
from riskfuse.connectors.files import write_records
from riskfuse.engine.core import Engine
from riskfuse.reports.history import History, HistoryRecord
from tests.support.cli import json_lines


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return json_lines(self.out)


def riskfuse(*words):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as error:
            status = error.code
    return Outcome(status, out.buffer.getvalue().decode(), err.getvalue())


def saved(records, path):
    write_records(records, str(path))
    return path


def history_of(records):
    return History([HistoryRecord(0, record, 0) for record in records], [Engine()])
