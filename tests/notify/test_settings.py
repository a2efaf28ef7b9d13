"""The settings file and the state file: what they take, and what is said of what they do not."""

import re
from pathlib import Path

import pytest

from riskfuse.errors import RiskfuseError
from riskfuse.notify.backlog import Sum
from riskfuse.notify.settings import load_settings
from riskfuse.notify.state import Place, StateFile
from riskfuse.schemas.decisions import Alert
from tests.support import ROOT

URL = "json://127.0.0.1:1/hunter2"
DESK = "version = 1\n[destinations.desk]\n"
GOOD = f'{DESK}url = "{URL}"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "must begin with `version = 1`"),
        ("version = 2", "must begin with `version = 1`"),
        ("version = true", "must begin with `version = 1`"),
        ("version = 1", "needs 1 to 100 tables such as [destinations.desk]"),
        ("version = 1\n[[destinations]]", "needs 1 to 100 tables"),
        ("version = 1\n[destination.desk]", "key destination; the nearest is destinations"),
        (f'version = 1\n[destinations]\ndesk = "{URL}"', "[destinations.desk]: must be a table"),
        (f'version = 1\n[destinations."{URL}"]', "a destination's name takes"),
        (f"silent_seconds = nan\n{GOOD}", "silent_seconds must be a number from 2 to 86400"),
        (f"{DESK}url = {URL}", "not valid TOML (at line 3, column 7)"),
        (DESK, "[destinations.desk]: needs exactly one of url, url_env, url_file"),
        (f'{GOOD}url_env = "A"', "needs exactly one of"),
        (f'{DESK}url = "nonesuch://hunter2"', "apprise does not take this URL"),
        (f'{DESK}url = "slack://hunter2"', "apprise does not take this URL"),
        (f'{DESK}url = "json://[hunter2"', "apprise does not take this URL"),
        (f'{DESK}url = "{URL}\\n{URL}"', "url must give one URL"),
        (f'{DESK}url_env = "{URL}"', "the variable that url_env names is not set"),
        (f'{DESK}url_file = "{URL}"', "url_file: No such file or directory"),
        (f'{GOOD}"{URL}" = 1', "an unknown key; the nearest"),
        (f'{GOOD}member = ["A"]', "an unknown key member; the nearest is members"),
        (f'{GOOD}members = "A"', "members must be a list"),
        (f"{GOOD}members = []", "members must be a list of one or more"),
        (f'{GOOD}severity = "hunter2"', "severity must be one of info, warning, critical"),
        (f'{GOOD}reasons = ["kill", "vegga"]', "item 2 of reasons is unknown; the nearest is vega"),
        (f'{GOOD}monitor = "no"', "monitor must be true or false"),
        (f"{GOOD}sum_seconds = 0", "sum_seconds must be a number from 1"),
    ],
)
def test_a_fault_is_named_and_no_secret_is(text, said, tmp_path, capfd):
    (path := tmp_path / "notify.toml").write_text(text)
    with pytest.raises(RiskfuseError, match=f"^{path}: .*{re.escape(said)}") as raised:
        load_settings(path, {})
    assert "hunter2" not in f"{raised.value} {capfd.readouterr()}"


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("", "bcd"),
        ('severity = "info"', "abcd"),
        ('severity = "critical"', "cd"),
        ('reasons = ["kill", "leakage"]', "bc"),
        ('except_reasons = ["kill"]', "bd"),
        ('members = ["BD1"]', "c"),
    ],
)
def test_alerts_are_chosen_by_severity_reason_and_member(line, wanted, write_settings):
    alerts = [
        Alert(id="a", severity="info", reason="scheduled_change", member="BD1"),
        Alert(id="b", severity="warning", reason="leakage", member="MM1"),
        Alert(id="c", severity="critical", reason="kill", member="BD1"),
        Alert(id="d", severity="critical", reason="shard_stalled"),
    ]
    [desk] = load_settings(write_settings(desk=(URL, line))).destinations
    assert "".join(it.id for it in alerts if desk.wants(it)) == wanted


def test_every_reason_in_the_manual_can_be_chosen(write_settings):
    table = (ROOT / "docs" / "rules.md").read_text().partition("## Reason codes")[2]
    codes = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE)))
    [desk] = load_settings(write_settings(desk=(URL, f"reasons = {codes}"))).destinations
    assert {"kill", "feed_silent"} < desk.reasons


def test_the_example_and_the_manuals_settings_load(tmp_path):
    page = (ROOT / "docs" / "notify.md").read_text()
    (tmp_path / "page.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    (tmp_path / "desk.url").write_text(f"{URL}\n")
    for path in (tmp_path / "page.toml", ROOT / "examples" / "notify.toml"):
        settings = load_settings(path, {"ON_CALL_URL": URL, "DESK_URL": URL})
        assert [it.name for it in settings.destinations] == ["on-call", "desk"]
        assert "hunter2" not in repr(settings)


STATE_1 = Path(__file__).with_name("state-1.json").read_text()


def test_version_1_of_the_state_opens_and_is_saved_alike(tmp_path):
    (path := tmp_path / "state.json").write_text(STATE_1)
    file = StateFile(path)
    state = file.load("riskfuse.alerts")
    assert (state.place, state.silence) == (Place("an-id", {0: 7, 1: 0}, 0), 2)
    assert state.backlogs == {"desk": [Sum("critical", "kill", "BD1", 2, 5, "BD1-A2", "Killed.")]}
    file.save(state)
    assert path.read_text() == STATE_1.strip()
    with pytest.raises(RiskfuseError, match="another `riskfuse notify` is using it"):
        StateFile(path)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (STATE_1[:50], "not the state of a notifier"),
        (STATE_1.replace("critical", "dire"), "not the state of a notifier"),
        ('{"version": 2}', "cannot read version 2"),
        (STATE_1.replace("riskfuse", "other"), "it follows other.alerts, not riskfuse.alerts"),
    ],
    ids=["cut", "damaged", "later", "another's"],
)
def test_a_state_that_cannot_be_trusted_is_refused(text, said, tmp_path):
    (path := tmp_path / "state.json").write_text(text)
    with pytest.raises(RiskfuseError, match=said):
        StateFile(path).load("riskfuse.alerts")
