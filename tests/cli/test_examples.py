"""The sample files come with the package, so the README's commands need no checkout."""

from tests.support import cli


def test_the_sample_day_can_be_checked_in_an_empty_folder(tmp_path):
    assert cli.run("examples", cwd=tmp_path).returncode == 0
    checked = cli.run("check", "examples/day.csv", "--limits", "examples/limits.toml", cwd=tmp_path)
    assert "RUNAWAY" in checked.stdout


def test_a_file_that_is_there_is_kept(tmp_path):
    (tmp_path / "limits.toml").write_text("mine")
    assert f"kept {tmp_path}/limits.toml" in cli.run("examples", tmp_path).stdout
    assert (tmp_path / "limits.toml").read_text() == "mine"
    refused = cli.run("examples", tmp_path / "limits.toml")
    assert (refused.returncode, "cannot write" in refused.stderr) == (2, True)
