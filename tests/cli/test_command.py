import pytest

import riskfuse
from riskfuse.cli.main import COMMANDS, main
from riskfuse.engine import core
from tests.support.cli import json_lines, run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: riskfuse {command}")


def test_the_version_says_which_build_is_in_use():
    build = "pure Python" if core.__file__.endswith(".py") else "compiled with mypyc"
    assert run("--version").stdout == f"riskfuse {riskfuse.__version__} ({build})\n"


def test_files_may_stand_on_both_sides_of_an_option(tmp_path):
    for member in "AB":
        (tmp_path / member).write_text(f'{{"type": "kill", "member": "{member}"}}\n')
    result = run("check", tmp_path / "A", "--json", tmp_path / "B")
    assert {decision["member"] for decision in json_lines(result.stdout)} == {"A", "B"}


def test_an_unknown_option_is_refused():
    result = run("check", "day.csv", "--limitz")
    assert result.returncode == 2
    assert "unrecognized arguments: --limitz" in result.stderr


def test_a_name_outside_the_locale_is_escaped():
    result = run("check", "-", input="type,member\nkill,Банк\n", env={"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0
    assert r"\u0411\u0430\u043d\u043a" in result.stdout


@pytest.mark.parametrize("name", riskfuse.__all__)
def test_every_public_name_can_be_imported(name):
    assert getattr(riskfuse, name).__name__ == name
