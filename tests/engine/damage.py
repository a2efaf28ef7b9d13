"""What real input suffers. Each kind of damage yields copies of a breach, damaged in many ways.

A copy is a label, and a list of records or of (record, Kafka's append time). Where damage is left
out, a comment that starts "Left out" says why.
"""

from collections import Counter
from dataclasses import replace

from riskfuse.schemas.controls import Control
from riskfuse.schemas.events import Fill, Leg, QuoteEntry
from tests.engine.breaches import CLASS, GROUP, MARKETS, MEMBER, ON_EXECUTIONS, ON_ORDERS
from tests.support.build import MS, changed

DAY_MS = 86_400_000
SPELLINGS = {"in lower case": str.lower, "with a space": "{} ".format}
TYPO = {"with a typo": lambda name: name[1] + name[0] + name[2:]}
SYMBOLS = {
    "shortened": lambda it: f"{it[:3]} {it[3:10]}{int(it[10:]) // 1000}",
    "in lower case": str.lower,
    "with a space": "{} ".format,
    "with underscores": lambda it: f"{it[:3]}_{it[3:9]}_{it[9]}_{int(it[10:]) // 1000}",
}


def events_of(breach):
    return [it for it in breach.records if not isinstance(it, Control)]


def topics_of(breach):
    return sorted({it.type for it in events_of(breach)})


def edited(breach, victims, edit):
    places = set(map(id, victims))
    return [edit(it) if id(it) in places else it for it in breach.records]


def gateways(breach, events):
    """Who may be at fault: all of the events' producers, one of two, or all from some time on."""
    onset = breach.records[breach.random.randrange(breach.start, breach.end)].ts
    return {
        "all": events,
        "one gateway": [it for it in events if breach.random.random() < 0.5],
        "all, from mid-breach": [it for it in events if it.ts >= onset],
    }


def ids(breach):
    cycle = breach.random.choice([2, 5, 9])
    numberings = {
        "constant": lambda number: 0,
        "restarting": lambda number: number % cycle,
        "colliding": lambda number: number // 2,
    }
    for label, numbering in numberings.items():
        for topic in topics_of(breach):
            events = [it for it in events_of(breach) if it.type == topic]
            new = {it.id: f"n{numbering(number)}" for number, it in enumerate(events)}

            def renumbered(event, new=new):
                fields = [name for name in ("id", "order_id") if getattr(event, name, None) in new]
                return changed(event, **{name: new[getattr(event, name)] for name in fields})

            records = edited(breach, events_of(breach), renumbered)
            # Left out: ids under which every copy of the breach could be a producer's retry.
            if not has_only_retries(records):
                yield f"{label} {topic} ids", records


def has_only_retries(records):
    events = [it for it in records if not isinstance(it, Control)]
    copies = Counter(repr(changed(it, ts=0)) for it in events)
    return 1 < max(copies.values()) <= 4


def clocks(breach):
    period = breach.period_ms
    for topic in [*topics_of(breach), None]:
        events = [it for it in events_of(breach) if topic in (None, it.type)]
        during = [it for it in events if it.ts >= breach.records[breach.start].ts] or events
        at_fault = gateways(breach, events) | {
            "one record": [breach.random.choice(during)],
            "one early record": [events[1]],
        }
        for who, victims in at_fault.items():
            for size in (period // 3, period, 3 * period, 90_000, DAY_MS, 9_000 * DAY_MS):
                shift = breach.random.choice([-1, 1]) * size * MS
                records = edited(breach, victims, lambda it, by=shift: changed(it, ts=it.ts + by))
                label = f"{topic or 'every'} clock of {who} off by {shift // MS} ms"
                if breach.random.random() < 0.5:
                    yield label, records
                else:
                    appended = [it.ts for it in breach.records]
                    yield label + ", on Kafka", list(zip(records, appended, strict=True))


def arrival(breach):
    """Each topic keeps its own order, as in Kafka, but one is read late. So may one market be."""
    slow = {
        **{topic: lambda it, topic=topic: it.type == topic for topic in topics_of(breach)},
        "control": lambda it: isinstance(it, Control),
        "one market": lambda it: getattr(it, "market", None) == MARKETS[1],
    }
    for label, is_slow in slow.items():
        for lag in (breach.period_ms // 10, breach.period_ms // 2, 3 * breach.period_ms, DAY_MS):
            if label != "control" or lag == DAY_MS:
                start = events_of(breach)[0].ts
                arrivals = [(it.ts or start - 1) + is_slow(it) * lag * MS for it in breach.records]
                places = sorted(range(len(arrivals)), key=arrivals.__getitem__)
                yield f"{label} read {lag} ms late", [breach.records[it] for it in places]


def with_symbols(event, respell):
    def leg(it):
        return Leg(respell(it.series), it.side, it.ratio)

    def fill(it):
        return Fill(respell(it.series), it.side, it.qty, it.price)

    def entry(it):
        return QuoteEntry(respell(it.series), bid_size=it.bid_size, ask_size=it.ask_size)

    name, edit = {"order": ("legs", leg), "quote": ("entries", entry)}.get(
        event.type, ("fills", fill)
    )
    return changed(event, **{name: list(map(edit, getattr(event, name)))})


def renamed(record, old, new):
    if old == CLASS and not isinstance(record, Control):
        return with_symbols(record, lambda symbol: symbol.replace(old, new))
    names = ("member", "market", "group", "option_class")
    fields = {name: new for name in names if getattr(record, name, None) == old}
    if getattr(record, "markets", None):
        fields["markets"] = [new if it == old else it for it in record.markets]
    return (replace if isinstance(record, Control) else changed)(record, **fields)


def names(breach):
    controls = [it for it in breach.records if isinstance(it, Control)]
    at_fault = gateways(breach, events_of(breach)) | {
        "the settings": controls,
        "the last control": controls[-1:],
    }
    for name in (MEMBER, MARKETS[0], GROUP, CLASS):
        for how, respell in (SPELLINGS | TYPO).items():
            for who, victims in at_fault.items():
                new = respell(name)
                records = edited(breach, victims, lambda it, a=name, b=new: renamed(it, a, b))
                if records != breach.records and not is_another_name(breach, name, how, who):
                    yield f"{name} {how} in {who}", records
    for how, respell in SYMBOLS.items():
        for who, victims in gateways(breach, events_of(breach)).items():

            def options(symbol, respell=respell):
                return symbol if symbol == CLASS else respell(symbol)

            records = edited(breach, victims, lambda it, f=options: with_symbols(it, f))
            yield f"symbols {how} in {who}", records


def is_another_name(breach, name, how, who):
    return False


def missing_fields(breach):
    blanks = [
        ("order", {"group": None}),
        ("order", {"price": None}),
        ("order", {"price": 0}),
        ("order", {"market": "ISE"}),
        ("execution", {"group": None}),
        ("execution", {"order_id": None}),
        ("execution", {"group": None, "order_id": None}),
        ("execution", {"group": None, "order_id": "unknown"}),
        ("execution", {"quote_book": None}),
        ("execution", {"quote_book": None, "order_id": "the quote's id"}),
        ("execution", {"market": "ISE"}),
        ("quote", {"market": "ISE"}),
    ]
    for topic, fields in blanks:
        events = [it for it in events_of(breach) if it.type == topic]
        for who, victims in gateways(breach, events).items():
            records = edited(breach, victims, lambda it, fields=fields: changed(it, **fields))
            if records != breach.records:
                yield f"{topic} with {fields} in {who}", records

    def at_no_price(event):
        return changed(event, fills=[Fill(it.series, it.side, it.qty, 0) for it in event.fills])

    executions = [it for it in events_of(breach) if it.type == "execution"]
    for who, victims in gateways(breach, executions).items():
        yield f"fills at no price in {who}", edited(breach, victims, at_no_price)


def missing_feed(breach):
    yield "no controls", events_of(breach)
    for topic in topics_of(breach):
        first = next(it for it in breach.records if it.type == topic)
        without = [it for it in breach.records if it.type != topic]
        yield f"no {topic} feed", without
        yield (
            f"{topic} feed stops",
            [it for it in breach.records if it.type != topic or it is first],
        )


KINDS = [ids, clocks, arrival, names, missing_fields, missing_feed]
