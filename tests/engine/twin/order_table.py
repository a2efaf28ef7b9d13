"""The table of a member's orders, by market and id, and what parents allow their children."""

from dataclasses import dataclass


@dataclass
class Row:
    """`order` is None while only a fill, a close or a child has named it."""

    day: object
    order: object = None
    group: str | None = None
    parent: tuple | None = None
    size: int = 0
    filled: int = 0
    filled_by_children: int = 0
    is_closed: bool = False

    def has_lapsed(self, day):
        lasts = self.order and self.order.tif in ("gtc", "timed")
        return self.day < day and not lasts

    def is_open(self, day):
        return self.filled < self.size and not self.is_closed and not self.has_lapsed(day)


def is_immediate(order):
    return order.tif in ("ioc", "fok") or (order.price is None and len(order.legs) == 1)


def make_room(member):
    rows, most = member.rows, member.rules["order_memory"]
    if len(rows) >= most:
        closed_first = sorted(rows, key=lambda key: rows[key].is_open(member.day))
        for key in closed_first[: len(rows) - most // 2]:
            del rows[key]


def row_at(member, key):
    if key not in member.rows or member.rows[key].has_lapsed(member.day):
        member.rows[key] = Row(member.day)
    return member.rows[key]


def row_of(member, market, id):
    make_room(member)
    return row_at(member, (market, id))


def add_order(member, order, is_accepted):
    """Returns the order's row. A rejected order does not disturb an open one with its id."""
    row = row_of(member, order.market, order.id)
    if not is_accepted and row.is_open(member.day):
        return None
    size = order.qty * sum(leg.ratio for leg in order.legs)
    group = order.group if order.group in member.used["group"] else None
    parent = find_parent(member, order)
    if order.replaces:
        original = row_at(member, (order.market, order.replaces))
        group, parent = group or original.group, parent or original.parent
        if is_accepted and original is not row:
            original.is_closed = True
            original.size = original.size and max(original.size, size)
    if row.order:
        row = member.rows[order.market, order.id] = Row(member.day)
    row.day, row.order, row.size, row.group, row.parent = member.day, order, size, group, parent
    row.is_closed |= not is_accepted
    check_children(member, row)
    count_for_parent(member, row, row.filled)
    return row


def find_parent(member, child):
    if not child.parent or child.parent == child.id:
        return None
    keys = [(market, child.parent) for market in (child.market, *member.used["market"])]
    key = next((it for it in keys if it in member.rows and member.rows[it].order), keys[0])
    row_at(member, key)
    return key


def add_fill(member, execution):
    if not execution.order_id:
        return None
    row = row_of(member, execution.market, execution.order_id)
    filled = sum(fill.qty for fill in execution.fills) * (-1 if execution.busts else 1)
    row.filled = max(0, row.filled + filled)
    count_for_parent(member, row, filled)
    return row


def count_for_parent(member, row, filled):
    if parent := member.rows.get(row.parent):
        parent.filled_by_children = max(0, parent.filled_by_children + filled)
        if filled > 0:
            check_children(member, parent)


def check_children(member, parent):
    if 0 < parent.size < parent.filled_by_children:
        member.gap("parent_exceeded")
