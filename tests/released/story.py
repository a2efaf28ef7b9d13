"""What the members do in a recorded history, as the rows of JSON Lines files.

Each plot has a past and a sequel, and the sequel's decisions depend on what the past left behind.
Every plot is played in each of three acts, by a member of its own such as RATE-2. So each kind of
state is in the snapshot (act 1), in the checkpoint (act 2) and in the journal alone (act 3).
"""

import json
from itertools import count

ACTS = (1, 2, 3)
MORNING_NS = 1_710_252_000_000_000_000  # 2024-03-12 10:00 in New York
DECEMBER_NS = MORNING_NS - 90 * 86_400 * 10**9
PERIOD_MS = 60_000  # longer than the whole story, so nothing leaves a window


def call(strike=100, root="XYZ"):
    return f"{root}241220C{strike * 1000:08d}"


def leg(strike=100, side="buy", **fields):
    return {"series": call(strike), "side": side} | fields


SPREAD = [leg(100), leg(105, "sell")]


def rate(most):
    return {"max": most, "period_ms": PERIOD_MS}


def control(kind, **fields):
    return {"type": kind, "by": "ops-1", "note": f"a test of {kind}"} | fields


def quote_limits(root="XYZ", **fields):
    wide = dict.fromkeys(("volume", "percentage", "delta", "vega"), 10_000)
    return control("quote_limits", **{"class": root, "period_ms": PERIOD_MS} | wide | fields)


def order(id, **fields):
    return {"type": "order", "id": id, "legs": [leg()], "qty": 1} | fields


def orders(ids, **fields):
    return [order(id, **fields) for id in ids.split()]


def quote(id, root="XYZ", **entry):
    instrument = entry or {"series": call(root=root)}
    return {"type": "quote", "id": id, "entries": [instrument | {"bid_size": 50, "ask_size": 50}]}


def execution(id, qty, legs=None, **fields):
    fills = [it | {"qty": qty, "price": "2.50"} for it in legs or [leg()]]
    return {"type": "execution", "id": id, "fills": fills} | fields


def hit(id, qty, root="XYZ", **fields):
    return execution(id, qty, [leg(series=call(root=root))], quote_book="simple", **fields)


def rate_window():
    """The sequel opens with a repeat, which must not fill the window."""
    cancel = {"type": "cancel", "order_id": "old1"}
    past = [control("limits", order_rate=rate(4), warn_at=[50, 100], cancel_all=True)]
    return [*past, *orders("old1 old2 old3"), cancel], orders("old2 new1 new2 new3")


def execution_window():
    past = [control("limits", execution_rate=rate(100)), execution("old1", 60)]
    return past, [execution("old1", 60), execution("new1", 40), execution("new2", 1)]


def standing_block():
    past = [control("limits", order_rate=rate(1), cancel_all=True), *orders("old1 old2 old3")]
    return past, orders("old3 new1")


def lifted_block():
    past = [control("limits", execution_rate=rate(10)), execution("old1", 11)]
    past += [control("reenable"), control("reenable", by="ops-2"), execution("old2", 6)]
    return past, [order("new1"), execution("new2", 5)]


def pending_reenable():
    past = [control("limits", order_rate=rate(0)), order("old1"), control("reenable")]
    sequel = [control("reenable"), order("new1"), control("reenable", by="ops-2"), order("new2")]
    return past, sequel


def groups():
    past = [control("limits", group=name, order_rate=rate(2)) for name in ("east", "west")]
    past += [*orders("old1 old2 old3", group="east"), *orders("old4 old5", group="west")]
    return past, [order("new1", group="east"), order("new2"), order("new3", group="west")]


def joint_markets():
    past = [control("limits", markets=["ISE", "GEMINI"], order_rate=rate(2))]
    past += [order("old1"), order("old2", market="GEMINI")]
    return past, [order("new1", market="GEMINI"), order("new2"), order("new3", market="MERCURY")]


def trial():
    past = [control("limits", order_rate=rate(1), execution_rate=rate(9), notify_only=True)]
    past += [*orders("old1 old2"), execution("old3", 9)]
    return past, [order("new1"), execution("new2", 1)]


def split_rates():
    past = [control("limits", group="east", complex_order_rate=rate(1))]
    past += [control("limits", group="west", simple_execution_rate=rate(5))]
    past += [order("old1", group="east", legs=SPREAD), execution("old2", 6, group="west")]
    return past, [order("new1", group="east"), order("new2", group="east", legs=SPREAD)]


def identical_orders():
    past = [control("limits", identical_orders=rate(2)), *orders("old1 old2", price="1.05")]
    return past, orders("new1 new2", price="1.05")


def sizes():
    limits = control("limits", max_order_qty=50, max_order_notional=900, max_daily_notional=3_000)
    past = [limits, order("old1", qty=51), order("old2", price="9.50"), execution("old3", 10)]
    return past, [order("new1", qty=51), execution("new2", 2), execution("new3", 1)]


def strategies():
    bad_ratio = [leg(100, ratio=9), leg(105, "sell")]
    past = [order("old1", legs=bad_ratio), order("old2", legs=SPREAD, price="6.00")]
    past += [control("limits", order_rate={"max": 1, "period_ms": 1})]
    return past, [order("new1", legs=SPREAD, price="6.00"), order("new2", legs=SPREAD, price="2")]


def late_event():
    return [order("old1"), order("old2", ts=MORNING_NS - 60 * 10**9)], orders("old2 new1")


def kill():
    return [order("old1"), control("kill")], [order("new1", market="GEMINI"), quote("new2")]


def simple_quotes():
    """XYZ has been pulled and leaks; ABC is half way to its percentage, and DEF to its delta."""
    past = [control("appointments", role="competitive", classes=["XYZ", "ABC", "DEF", "GHI"])]
    past += [quote_limits(volume=10), quote_limits("ABC", percentage=30)]
    past += [quote_limits("DEF", delta=10, weights={"priority_customer": 50})]
    past += [quote(f"old-{root}", root) for root in ("XYZ", "ABC", "DEF", "GHI", "JKL")]
    past += [hit("old1", 11), hit("old2", 3), hit("old3", 20, "ABC")]
    past += [hit("old4", 12, "DEF", contra_capacity="priority_customer")]
    sequel = [hit("new1", 4), hit("new2", 10, "ABC"), hit("new3", 1, "ABC")]
    return past, [*sequel, hit("new4", 4, "DEF"), hit("new5", 1, "DEF"), quote("new6", "JKL")]


def complex_quotes():
    def lifted(id, qty):
        return execution(id, qty, SPREAD, quote_book="complex")

    past = [quote_limits(book="complex", volume=10), quote("old1", legs=SPREAD), lifted("old2", 6)]
    past += [quote("old3", legs=SPREAD), lifted("old4", 3)]
    return past, [lifted("new1", 2), lifted("new2", 1)]


def reentry():
    past = [quote_limits(vega=5, reentry_required=True), quote("old1"), hit("old2", 6)]
    past += [control("reenter"), quote("old3"), hit("old4", 6)]
    return past, [quote("new1"), control("reenter"), quote("new2")]


def contract_limit():
    past = [quote_limits(contract_limit=10), quote("old1"), hit("old2", 11), quote("old3")]
    past += [control("replenish", contracts=4), quote("old4")]
    return past, [hit("new1", 3), hit("new2", 1), quote("new3")]


def speed_bump():
    """It has blocked GEMINI, and has counted one of two pulls on ISE."""
    past = [quote_limits(volume=1), control("speed_bump", trips=2, period_ms=PERIOD_MS)]
    pulls = [quote("old1"), hit("old2", 2), quote("old3"), hit("old4", 2)]
    past += [*(it | {"market": "GEMINI"} for it in pulls), *pulls[:2]]
    return past, [quote("new1") | {"market": "GEMINI"}, quote("new2"), hit("new3", 2)]


def professional():
    """Both months have 20 trading days, so the line is 7,800. An order counts once for each leg."""

    def baskets(name, legs, **fields):
        sizes = [100] * (legs // 100) + [legs % 100]
        return [
            order(f"{name}{n}", legs=[leg(k + 1) for k in range(size)], away=True, **fields)
            for n, size in enumerate(sizes)
        ]

    over, near = ({"customer": it, "capacity": "priority_customer"} for it in ("over", "near"))
    past = baskets("december", 7_810, ts=DECEMBER_NS, **over)
    past += [*baskets("march", 7_797, **near), order("old1", **over), order("parent", **near)]
    past += orders("old2 old3", parent="parent", **near)
    past += [order("old4", parent="pegged", tracks_bbo=True, **near)]
    sequel = orders("new1 new2", parent="parent", **near)
    sequel += [order("new3", parent="pegged", tracks_bbo=True, replaces="old4", **near)]
    return past, [*sequel, *orders("new4 new5 new6", **near), order("new7", **over)]


PLOTS = {
    "RATE": rate_window,
    "FILLS": execution_window,
    "BLOCKED": standing_block,
    "LIFTED": lifted_block,
    "PENDING": pending_reenable,
    "GROUPS": groups,
    "JOINT": joint_markets,
    "TRIAL": trial,
    "SPLIT": split_rates,
    "SAME": identical_orders,
    "SIZES": sizes,
    "LEGS": strategies,
    "LATE": late_event,
    "KILLED": kill,
    "SIMPLE": simple_quotes,
    "COMPLEX": complex_quotes,
    "REENTRY": reentry,
    "CONTRACTS": contract_limit,
    "BUMP": speed_bump,
    "BROKER": professional,
}


def _of(member, rows):
    return [{"member": member} | row for row in rows]


def script():
    """The three acts, and the sequel to them all. LONG has one window that spans them."""
    rulebook = control("rulebook", two_person_reenable=True, price_buffers={"vertical": "0.05"})
    listings = control("listings", series=[call(100), call(105)], **{"class": "XYZ"})
    acts = [
        [rulebook, listings, *_of("LONG", [control("limits", order_rate=rate(3))])],
        [control("rulebook", reject_mismarked=True)],
        [],
    ]
    sequel = _of("LONG", orders("old1 old2 old3 new1 new2"))
    for number, act in zip(ACTS, acts, strict=True):
        act += _of("LONG", [order(f"old{number}")])
        for name, plot in PLOTS.items():
            past, future = plot()
            act += _of(f"{name}-{number}", past)
            sequel += _of(f"{name}-{number}", future)
    # From here on every order is answered, so one that is ignored is seen to be.
    acts[-1] += [control("rulebook", accepts=True), *_of("LEGS-3", orders("old3", legs=SPREAD))]
    clock = count(MORNING_NS, 10_000_000)
    timed = [[{"ts": next(clock)} | row for row in rows] for rows in (*acts, sequel)]
    return timed[:-1], timed[-1]


def write_rows(rows, path):
    path.write_text("".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows))
    return path
