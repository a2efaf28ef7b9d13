"""When messages go, and when the monitor counts as silent, by a clock that the test moves."""

from dataclasses import replace

import pytest

from riskfuse.notify.channel import NotSent
from riskfuse.notify.courier import Courier
from riskfuse.notify.ledger import Ledger
from riskfuse.notify.settings import load_settings
from riskfuse.notify.silence import SilenceWatch
from riskfuse.notify.state import Place, State
from riskfuse.schemas.decisions import Alert

URL = "json://127.0.0.1:1"


@pytest.fixture
def destinations(write_settings):
    path = write_settings(desk=URL, other=(URL, 'members = ["X"]'), firm=(URL, "monitor = false"))
    return load_settings(path).destinations


@pytest.fixture
def ledger(destinations):
    return Ledger(destinations, State(topic="alerts", place=Place()))


class Timetable:
    """Stands in for a channel, and notes the second of each attempt."""

    room = 1_000

    def __init__(self, destination, ledger, arrivals, down_until_s=0):
        self.sent, self.failed_s, self._down_until_s = {}, [], down_until_s
        courier = Courier("r", replace(destination, channel=self), ledger, lambda: self.now_s)
        for self.now_s in range(300):
            if self.now_s in arrivals:
                severity, member = arrivals[self.now_s]
                ledger.take([Alert(severity=severity, reason="kill", member=member)], Place())
            courier.send_if_due()

    def send(self, message):
        if self.now_s < self._down_until_s:
            self.failed_s.append(self.now_s)
            raise NotSent("it is down")
        self.sent[self.now_s] = message.title


def test_a_flood_is_summed_and_anothers_critical_alert_does_not_wait_for_it(destinations, ledger):
    arrivals = dict.fromkeys(range(100), ("critical", "A"))
    arrivals |= {2: ("critical", "B"), 20: ("warning", "C"), 80: ("critical", "D")}
    assert Timetable(destinations[0], ledger, arrivals).sent == {
        0: "r: CRITICAL kill for A",
        5: "r: CRITICAL kill for B, and 4 more",
        65: "r: CRITICAL kill for A, and 59 more",
        80: "r: CRITICAL kill for D, and 14 more",
        140: "r: CRITICAL kill for A, and 18 more",
    }


def test_retries_back_off_lose_nothing_and_are_told_to_the_others(destinations, ledger):
    table = Timetable(destinations[0], ledger, {0: ("warning", "A"), 90: ("critical", "B")}, 200)
    assert table.failed_s == [0, 1, 3, 7, 15, 31, 63, 123, 183]
    assert table.sent == {243: "r: CRITICAL kill for B, and 1 more"}
    [told] = ledger.owed("other")
    assert "desk is not getting its alerts: it is down" in told.message


def notices(ledger, heard_at, unreadable_s=()):
    """`heard_at` gives the shards that beat in a second, or None if their number is unknown."""
    watch, heard_s, found = SilenceWatch(ledger, 20, 0), {}, {}
    for now_s in range(200):
        if (shards := heard_at(now_s)) is not None:
            heard_s = {it: now_s if it in shards else heard_s.get(it) for it in (0, 1)}
        watch.check_heartbeats(heard_s, "", now_s)
        watch.check_alerts("no access" if now_s in unreadable_s else "", now_s)
        if owed := ledger.owed("other"):
            found[now_s] = " ".join(it.message.split(" has ")[0] for it in owed)
        ledger.settle("other", owed)
    return found


BACK = "Every shard is deciding again."


@pytest.mark.parametrize(
    ("heard_at", "told"),
    [
        (lambda s: [] if 50 < s < 65 else [0, 1], {}),
        (lambda s: [0, 1] if s <= 50 or s >= 99 else [0] * (s < 53), {71: "The monitor", 99: BACK}),
        (lambda s: [0, 1] if s <= 50 else [0] * (s <= 99), {71: "Shard 1", 110: "The monitor"}),
        (lambda s: [], {21: "The monitor"}),
        (lambda s: None if s < 50 else [0, 1] * (s >= 70), {21: "The monitor", 70: BACK}),
    ],
    ids=["a takeover", "an outage", "one shard and then all", "never up", "no Kafka at first"],
)
def test_silence_and_return_are_each_told_once(ledger, heard_at, told):
    assert notices(ledger, heard_at) == told
    assert ledger.owed("firm") == []


def test_a_return_is_told_after_a_restart_but_only_once_it_is_heard(destinations):
    ledger = Ledger(destinations, State(topic="alerts", place=Place(), silence=2))
    assert notices(ledger, lambda s: [0, 1] * (s >= 30)) == {30: BACK}


def test_alerts_that_cannot_be_read_are_told_while_heartbeats_come(ledger):
    told = notices(ledger, lambda s: [0, 1], unreadable_s=range(10, 200))
    assert told == {50: "Alerts cannot be read, and will be told once they can: no access"}


def test_a_destination_that_leaves_with_a_backlog_is_told_of(destinations, ledger):
    ledger.take([Alert(reason="kill", member="A")], Place())
    [told] = Ledger(destinations[1:], ledger.state()).owed("other")
    assert told.message == "desk has left the settings, with 1 alert(s) unsent."
