"""A followed log: each step of its life happens while the reader is waiting."""

import os
from contextlib import closing
from zoneinfo import ZoneInfo

import pytest

from riskfuse.connectors.files import merging
from riskfuse.connectors.files.file_source import FileSource
from riskfuse.connectors.files.opening import InputFile
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.read_summary import ReadSummary

HEADER = "type,ts,member,order_id\n"


class NoMoreSteps(Exception):
    pass


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(merging, "POLL_INTERVAL_S", 0)


def rows(*numbers):
    return "".join(f"cancel,{number},ALPHA,{number}\n" for number in numbers)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def follow(paths, *steps):
    """The ids of the cancels read, taking one step each time that all the files fall silent."""
    waiting, ids = list(steps), []

    def on_idle():
        if not waiting:
            raise NoMoreSteps
        waiting.pop(0)()

    files = [InputFile(str(path), follow=True) for path in paths]
    zone = ZoneInfo("UTC")
    sources = [
        FileSource(file.generations(), ReadSummary("log"), ReadOptions(), zone) for file in files
    ]
    with closing(files[0]), closing(files[-1]), pytest.raises(NoMoreSteps):
        ids.extend(
            getattr(record, "order_id", "-") for record in merging.FileMerge([], sources, on_idle)
        )
    assert not any(source.summary.skipped for source in sources)
    return ids


def test_a_half_written_line_waits_for_its_end(tmp_path):
    log = tmp_path / "log"
    log.touch()
    pieces = ["ty", "pe,ts,member,ord", "er_id\ncancel,1,ALPHA,1", "2\n"]
    assert follow([log], *(lambda text=text: append(log, text) for text in pieces)) == ["12"]


def test_a_renamed_log_is_read_to_its_end_before_its_successor(tmp_path):
    log, old = tmp_path / "log", tmp_path / "log.1"
    log.write_text(HEADER + rows(1))
    ids = follow(
        [log],
        lambda: log.rename(old),
        log.touch,
        lambda: append(old, rows(2)),
        lambda: append(log, HEADER + rows(3)),
    )
    assert ids == ["1", "2", "3"]


def test_a_truncated_log_is_read_from_its_top_even_if_it_has_grown_again(tmp_path):
    log = tmp_path / "log"
    log.write_text(HEADER + rows(1))
    assert follow([log], lambda: log.write_text(HEADER + rows(2, 3))) == ["1", "2", "3"]


def test_a_csv_log_keeps_its_header_over_a_rotation_that_writes_none(tmp_path):
    log = tmp_path / "log"
    log.write_text(HEADER + rows(1))
    assert follow([log], lambda: log.write_text(rows(2))) == ["1", "2"]


def test_a_silent_log_does_not_hold_up_another(tmp_path):
    quiet, busy = tmp_path / "quiet", tmp_path / "busy"
    quiet.write_text(HEADER + rows(2))
    busy.write_text(HEADER + rows(1, 3))
    assert follow([quiet, busy], lambda: append(busy, rows(4))) == ["1", "2", "3", "4"]


def test_a_followed_pipe_falls_silent_instead_of_blocking():
    out, into = os.pipe()
    steps = [lambda text=text: os.write(into, text.encode()) for text in (HEADER, rows(1))]
    assert follow([f"/dev/fd/{out}"], *steps) == ["1"]
    os.close(out)
    os.close(into)


def test_settings_named_beside_a_followed_log_come_first(tmp_path):
    log, settings = tmp_path / "log", tmp_path / "limits.toml"
    log.write_text(HEADER + rows(1))
    settings.write_text('[[limits]]\nmember = "ALPHA"\n')
    assert follow([log, settings]) == ["-", "1"]


def test_a_fix_message_resent_after_a_rotation_counts_once(tmp_path):
    def cancel(number):
        fields = f"35=F|49=ALPHA|56=ISE|52=20261015-13:30:00|11=C{number}|41={number}|55=XYZ|54=1"
        return f"8=FIX.4.4|9=0|{fields}|10=000|\n"

    log = tmp_path / "log"
    log.write_text(cancel(1))
    steps = [lambda: log.rename(tmp_path / "log.1"), lambda: log.write_text(cancel(1) + cancel(2))]
    assert follow([log], *steps, lambda: None, lambda: None) == ["1", "2"]
