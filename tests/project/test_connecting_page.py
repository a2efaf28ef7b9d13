"""Follows docs/connecting.md on real Kafka: saves its files, and types its commands in order."""

import contextlib
import re
import shlex
import subprocess
import sys
import urllib.request

import pytest

from tests.support import ROOT, cli
from tests.support.kafka.broker import free_port
from tests.support.kafka.records import wait_for

PAGE = (ROOT / "docs" / "connecting.md").read_text()
DAY_ON_THE_PAGE = "20261005"
PROGRAMS = {"riskfuse": cli.COMMAND, "python": [sys.executable, "-P"]}


class Terminal:
    """Knows the little shell syntax that the page uses: `export`, and `2> FILE &`."""

    def __init__(self, directory, cleanup):
        self._directory = directory
        self._cleanup = cleanup
        # The page's own file must be what leads to Kafka.
        self._environ = {
            name: value
            for name, value in cli.environment().items()
            if not name.startswith("RISKFUSE_")
        }

    def type(self, line):
        """Returns what the command prints on standard output."""
        program, *words = shlex.split(line.replace("$PWD", shlex.quote(str(self._directory))))
        if program == "export":
            self._environ.update(word.split("=", 1) for word in words)
            return ""
        command = [*PROGRAMS[program], *words]
        options = {"cwd": self._directory, "env": self._environ}
        if words[-1] == "&":
            self._start_worker(command[:-3], self._directory / words[-2], options)
            return ""
        result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
        assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
        return result.stdout

    def _start_worker(self, command, log_file, options):
        port = free_port()
        with log_file.open("w") as log:
            worker = subprocess.Popen([*command, "--web-port", str(port)], stderr=log, **options)
        self._cleanup.callback(worker.wait)
        self._cleanup.callback(worker.kill)

        def is_ready():
            assert worker.poll() is None, log_file.read_text()
            with contextlib.suppress(OSError):
                urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz", timeout=5).close()
                return True
            return False

        wait_for(is_ready)


def pattern_of(shown):
    """`...` stands for any lines where it is alone, and else for any part of a line."""
    return "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + "\n"
        for line in shown.splitlines()
    )


@pytest.mark.kafka
def test_every_command_prints_what_the_page_shows(make_topics, tmp_path):
    kafka = make_topics(None)
    page = PAGE.replace('"127.0.0.1:9092"', f'"{kafka.bootstrap}"')
    page = page.replace('prefix = "riskfuse"', f'prefix = "{kafka.prefix}"')
    page = page.replace("riskfuse.controls", kafka.topic("controls"))
    day, typed = DAY_ON_THE_PAGE, 0
    with contextlib.ExitStack() as cleanup:
        terminal = Terminal(tmp_path, cleanup)
        for prose, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", page, re.DOTALL):
            if language != "console":
                name = re.findall(r"\sas\s`(\w+\.\w+)`", prose)[-1]
                (tmp_path / name).write_text(block)
                continue
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
                printed = terminal.type(line.replace(DAY_ON_THE_PAGE, day))
                day = next(iter(re.findall(r"ACME-(\d{8})-", printed)), day)
                pattern = pattern_of(shown.replace(DAY_ON_THE_PAGE, day))
                assert re.fullmatch(pattern, printed), f"{line}\n{printed}"
                typed += 1
    assert typed == PAGE.count("\n$ ") > 0
