"""What a message says of a flood, and what becomes of markup."""

import pytest

from riskfuse.notify.backlog import MAX_MEMBERS, MAX_REASONS, Backlog, sum_of
from riskfuse.notify.message import compose, plain
from riskfuse.schemas.decisions import Alert


def backlog_of(rows):
    backlog = Backlog()
    for severity, reason, member in rows:
        message = f"{member} did something that takes about as many words as an alert does."
        backlog.add(sum_of(Alert(severity=severity, reason=reason, member=member, message=message)))
    return backlog


FLOODS = {
    "one member": [("critical", "volume", "MM1")] * 3_000,
    "one member's many reasons": [("critical", f"r{n % 60}", "MM1") for n in range(3_000)],
    "one reason": [("critical", "volume", f"M{n}") for n in range(3_000)],
    "warnings of the same reason": [("warning", "kill", f"M{n}") for n in range(3_000)],
}


@pytest.mark.parametrize("flood", FLOODS)
@pytest.mark.parametrize("place", [0, 1_500, 3_000])
def test_a_flood_is_counted_and_hides_no_other_critical_alert(flood, place):
    rows = [*FLOODS[flood][:place], ("critical", "kill", "BD1"), *FLOODS[flood][place:]]
    message = compose("riskfuse", backlog_of(rows).sums(), (), room=500)
    assert "CRITICAL kill for BD1 at 1970-01-01 00:00:00 UTC: BD1 did" in message.body
    assert (message.severity, message.title.endswith(", and 3,000 more")) == ("critical", True)
    assert len(message.body) < 3_000


def test_what_does_not_fit_is_counted_by_reason_and_what_is_new_comes_first():
    rows = [("critical", "kill", member) for member in "AABC"] + [("warning", "leakage", None)]
    message = compose("risk", backlog_of(rows).sums(), {("critical", "kill", "A")}, room=1)
    assert message.title == "risk: CRITICAL kill for B, and 4 more"
    rest = ["CRITICAL kill: 3 more, for C, A.", "WARNING leakage: 1 more."]
    assert message.body.split("\n\n")[1:] == rest


def test_a_backlog_is_bounded_and_loses_no_count():
    rows = [("warning", "r0", f"M{n}") for n in range(5_000)]
    sums = backlog_of(rows + [("warning", f"r{n}", "M0") for n in range(5_000)]).sums()
    assert len(sums) == MAX_MEMBERS + MAX_REASONS + 1
    assert sum(it.alerts for it in sums) == 10_000


def test_what_comes_during_a_send_is_still_owed():
    backlog = backlog_of([("critical", "kill", "A"), ("critical", "kill", "B")])
    sent = backlog.sums()
    backlog.add(sent[0]._replace(id="later"))
    backlog.remove(sent)
    assert [(it.member, it.alerts, it.id) for it in backlog.sums()] == [("A", 1, "later")]


@pytest.mark.parametrize(
    ("text", "signs"),
    [
        ("@everyone <!channel> <@U1> ~town-square", "@<>~"),
        ("<img src=x> &lt;b&#62;", "<>&"),
        ("[pay here](https://example.com) WWW.example", ["[", "]", "://", "WWW."]),
        ("*a* _b_ __c__ `d` ||e|| \\", "*_`|\\"),
        ("x\r\nBcc: y\u2028\u202e\x1b", "\r\n\u2028\u202e\x1b"),
        ("=?utf-8?q?x?=x", ["=?"]),
    ],
)
def test_markup_is_disarmed(text, signs):
    assert [sign for sign in signs if sign in plain(text)] == []


def test_ordinary_words_are_left_alone():
    text = "S&P_DESK-1's order_rate on BRK.B (simple book): 1,200 in 1 s, 50% of $3. Zürich"
    assert plain(text) == text
