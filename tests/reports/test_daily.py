import csv
import io
from html.parser import HTMLParser

from riskfuse.schemas.controls import Kill, SpeedBump
from riskfuse.schemas.events import Fill
from tests.support import build
from tests.support.build import at, call, put
from tests.support.histories import riskfuse, saved

DAY_MS = 86_400_000
ODD_NAME = "=<script>x</script>"


def hit(ms, qty, side="buy", series=None, price=15_000):
    fills = [Fill(series or call(), side, qty, price)]
    return build.execution(ms, fills=fills, member="MM1", quote_book="simple")


def two_days():
    return [
        *(build.quote_limits(volume=10), SpeedBump(member="MM1", trips=2, period_ms=60_000)),
        *(build.order_limit(2, member=ODD_NAME), build.quote(0), hit(1, 8)),
        *(hit(2, 5, "sell", put(), 20_000), hit(3, 4), build.quote(4), hit(5, 11), hit(6, 2)),
        build.quote(7),
        *(build.order(DAY_MS + ms, member=ODD_NAME) for ms in (0, 1)),
        *(
            build.execution(DAY_MS + 1, 3, member=ODD_NAME),
            build.order(DAY_MS + 2, member=ODD_NAME),
        ),
        Kill(ts=at(DAY_MS + 3), member=ODD_NAME),
    ]


def rows(tmp_path, kind, *names, options=()):
    found = riskfuse("report", "daily", saved(two_days(), tmp_path / "a.jsonl"), "--json", *options)
    return [tuple(row[name] for name in names) for row in found.rows if row["type"] == kind]


def test_each_day_has_its_counts_dollars_and_leakage(tmp_path):
    names = ("day", "executions", "dollars", "blocks", "pulls", "rejects", "leakage")
    assert rows(tmp_path, "day", *names) == [
        ("2016-10-03", 5, 4_750, 1, 2, 1, 6),
        ("2016-10-04", 1, 300, 3, 0, 0, 0),
    ]
    assert rows(tmp_path, "rejects", "reason", "rejects") == [("speed_bump", 1)]


def test_a_trip_tells_the_dollars_traded_and_the_position_left(tmp_path):
    assert rows(tmp_path, "trip", "reason", "leakage", "dollars", "position") == [
        ("volume", 4, 2_200, f"+8 {call()}, -5 {put()}"),
        ("volume", 2, 1_650, f"+11 {call()}"),
        ("speed_bump", 0, 4_450, f"+23 {call()}, -5 {put()}"),
        ("order_rate", 0, 300, f"+3 {call()}"),
        *[("kill", 0, None, None)] * 2,
    ]
    explained = riskfuse("explain", "MM1-20161003-C1", tmp_path / "a.jsonl").out
    assert "$2,200.00 in 2 executions; on balance $200.00 paid." in explained
    assert f"The position left: +8 {call()}, -5 {put()}." in explained


def test_peaks_stand_against_their_limits_for_the_days_and_members_asked_for(tmp_path):
    names = ("reason", "peak", "limit", "percent")
    flagged = rows(tmp_path, "peak", *names, options=("--flagged", "--to", "2016-10-03"))
    assert flagged == [("speed_bump", 2, 2, 100), ("volume", 13, 10, 130)]
    assert rows(tmp_path, "day", "day", options=("--from", "2016-10-04")) == [("2016-10-04",)]
    assert rows(tmp_path, "day", "member", options=("--member", "MM1")) == [("MM1",)]


def test_names_stay_text_in_the_page_and_the_csv(tmp_path):
    day, page = saved(two_days(), tmp_path / "a.jsonl"), tmp_path / "a.html"
    assert riskfuse("report", "daily", day, "--html", page).status == 0
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(page.read_text())
    assert (tags.count("svg"), tags.count("script")) == (7, 0)
    table = csv.DictReader(io.StringIO(riskfuse("report", "daily", day, "--csv").out))
    assert {row["member"] for row in table} == {"MM1", f"'{ODD_NAME}"}
