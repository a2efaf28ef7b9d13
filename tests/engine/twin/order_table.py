"""The table of a member's orders, by market and id, and what parents allow their children."""

from dataclasses import dataclass


@dataclass
class Row:
    day: object
    order: object = None
    size: int = 0
    filled: int = 0
    is_closed: bool = False
    has_fill_without_group: bool = False
    # The rows of an order and of its replacements share a family.
    family: object = None
    parent: object = None


@dataclass
class Family:
    size: int = 0
    children_filled: int = 0


def is_immediate(order):
    return order.tif in ("ioc", "fok") or (order.price is None and len(order.legs) == 1)


def find(member, market, id):
    row = member.rows.get((market, id))
    lasts = row and row.order and row.order.tif in ("gtc", "timed")
    return row if row and (lasts or row.day == member.day) else None


def start(member, market, id):
    member.rows.pop((market, id), None)
    most = member.rules["order_memory"]
    if len(member.rows) >= most:
        closed_first = sorted(member.rows, key=lambda key: is_open(member.rows[key]))
        for key in closed_first[: len(closed_first) - most // 2]:
            del member.rows[key]
    member.rows[market, id] = Row(member.day, family=Family())
    return member.rows[market, id]


def is_open(row):
    return not row.is_closed and not (row.order and row.filled >= row.size)


def row_for(member, market, id):
    return find(member, market, id) or start(member, market, id)


def add_order(member, order):
    row = row_for(member, order.market, order.id)
    if row.order:
        row = start(member, order.market, order.id)
    row.order, row.size = order, order.qty * sum(leg.ratio for leg in order.legs)
    if replaced := order.replaces and find(member, order.market, order.replaces):
        replaced.is_closed |= replaced is not row
        row.family, row.parent = replaced.family, replaced.parent
    row.family.size = max(row.family.size, row.size)
    if order.parent:
        row.parent = row_for(member, order.market, order.parent).family
    count_for_parent(member, row, row.filled)
    return row


def add_fill(member, execution):
    row = row_for(member, execution.market, execution.order_id)
    filled = sum(fill.qty for fill in execution.fills)
    row.filled += filled
    count_for_parent(member, row, filled)
    return row


def count_for_parent(member, row, filled):
    if row.parent and filled:
        row.parent.children_filled += filled
        if 0 < row.parent.size < row.parent.children_filled:
            member.gap("parent_exceeded")
