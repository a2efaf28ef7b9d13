"""`riskfuse check`, run as a user runs it."""

import gzip
import json
import os
import pty
import subprocess
from collections import Counter

import pytest

from tests.support.cli import json_lines, run, start
from tests.support.files import SAMPLE_DAY, SAMPLE_LIMITS

SAMPLE = (SAMPLE_DAY, "--limits", SAMPLE_LIMITS)


@pytest.mark.parametrize(
    ("rate", "most", "period_ms", "blocks", "rejects"),
    [
        ("order_rate", 213, 1000, [], 0),
        ("order_rate", 212, 1000, [("22403638", 213)], 40_762),
        ("order_rate", 419, 5000, [("47181187", 420)], None),
        ("execution_rate", 16_033, 2000, [("X90655", 16_034)], None),
    ],
)
def test_a_real_hour_of_trading_trips_exactly_where_it_should(
    real_data, tmp_path, rate, most, period_ms, blocks, rejects
):
    limits = tmp_path / "limits.csv"
    limits.write_text(f"member,{rate}.max,{rate}.period_ms\nFLOW,{most},{period_ms}\n")
    result = run("check", real_data / "aapl-2012-06-21.csv.gz", "--limits", limits, "--json")
    decisions = json_lines(result.stdout)
    assert [(it["cause"], it["observed"]) for it in decisions if it["type"] == "block"] == blocks
    assert rejects in (None, Counter(it["type"] for it in decisions)["reject"])
    assert "91,528 read, 91,528 used" in result.stderr
    assert result.returncode == 0


def test_the_sample_day_reads_as_an_incident_report():
    result = run("check", *SAMPLE)
    report = " ".join(result.stdout.split())
    for expected in (
        "3 trips, 4 orders rejected.",
        "2024-03-12 10:15:00.550",
        "6 orders in 1 s, against a limit of 5",
        "3 orders rejected. Re-enabled at 10:22:00 by ops-desk.",
        "Leakage: 20 contracts",
        "1 order rejected. Still blocked",
        "STEADY order_rate ISE 1 s 2 5 40%",
        "30 read, 30 used, 0 repeated, 0 not relevant, 0 skipped",
    ):
        assert expected in report
    assert (result.returncode, result.stderr) == (0, "")


def test_gzip_on_standard_input_and_settings_as_a_file_give_the_same_decisions(tmp_path):
    packed = tmp_path / "day"
    packed.write_bytes(gzip.compress(SAMPLE_DAY.read_bytes()))
    with packed.open() as stdin:
        piped = run("check", "-", SAMPLE_LIMITS, "--json", "--all", stdin=stdin)
    decisions = json_lines(piped.stdout)
    others = [it for it in decisions if it["type"] != "accept"]
    assert others == json_lines(run("check", *SAMPLE, "--json").stdout)
    assert len(decisions) - len(others) == 12


def test_only_a_few_bad_lines_are_printed_and_the_run_ends_with_status_1(tmp_path):
    header, *rows = SAMPLE_DAY.read_text().splitlines(keepends=True)
    bad = [f"order,\x1b[2J{number},ALPHA,1,XYZ,buy,1,,,,,,,,\n" for number in range(500)]
    day = tmp_path / "day.csv"
    day.write_text("".join([header, *bad, *rows, rows[0]]))
    result = run("check", day, "--limits", SAMPLE_LIMITS, "--json")
    assert sum(it["type"] == "block" for it in json_lines(result.stdout)) == 2
    assert f"{day}:2: ts: " in result.stderr
    assert "531 read, 30 used, 1 repeated, 0 not relevant, 500 skipped" in result.stderr
    assert "\x1b" not in result.stderr
    assert len(result.stderr.splitlines()) < 50
    assert result.returncode == 1


def test_an_invalid_control_goes_to_the_engine_and_a_misspelt_one_does_not():
    controls = [
        {"type": "rulebook", "preset": "nasdaq"},
        {"type": "reenable", "member": "ALPHA", "wat": "orders"},
    ]
    result = run("check", "-", "--json", input="\n".join(map(json.dumps, controls)))
    [alert] = json_lines(result.stdout)
    assert (alert["reason"], alert["field"]) == ("control_refused", "preset")
    assert "standard input:2: 'wat' is not a field of reenable" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([SAMPLE_DAY, "absent.csv"], "absent.csv: cannot be opened"),
        ([SAMPLE_DAY, "--limits", "typo.toml"], "typo.toml:1: 'cancel_al'"),
        ([SAMPLE_DAY, "typo.toml"], "typo.toml:1: 'cancel_al'"),
    ],
)
def test_a_wrong_call_is_one_line_and_status_2(tmp_path, words, cause):
    (tmp_path / "typo.toml").write_text('[[limits]]\nmember = "A"\ncancel_al = true\n')
    result = run("check", *words, cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert cause in line
    assert (result.returncode, result.stdout) == (2, "")


def test_a_terminal_gets_a_progress_bar_and_the_decisions_stay_clean():
    screen, terminal = pty.openpty()
    options = {"stdout": subprocess.PIPE, "stderr": terminal, "text": True}
    with start("check", *SAMPLE, "--json", env={"TERM": "xterm"}, **options) as process:
        decisions = json_lines(process.stdout.read())
    assert b"Reading" in os.read(screen, 65_536)
    assert len(decisions) == 13
    os.close(screen)
    os.close(terminal)
