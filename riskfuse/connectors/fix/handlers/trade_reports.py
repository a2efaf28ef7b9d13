"""What one execution report says was traded: a lone fill, one leg, or a whole strategy."""

from dataclasses import dataclass
from enum import Enum

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.tag_values import Fields
from riskfuse.connectors.fix.handlers.order_terms import KnownOrder
from riskfuse.connectors.fix.messages.instruments import (
    is_option,
    is_reversed,
    leg_entries,
    legs_of,
    opposite,
    series_of,
    series_of_leg,
)
from riskfuse.connectors.fix.messages.message import Message
from riskfuse.schemas.events import Fill, Leg
from riskfuse.schemas.record import InvalidRecord


class ReportingType(Enum):
    """The values of tag 442."""

    SINGLE = "1"
    LEG = "2"
    STRATEGY = "3"


@dataclass(frozen=True, slots=True)
class Traded:
    """A strategy whose legs nobody has named is one fill, under the strategy's own symbol."""

    scope: ReportingType
    fills: list[Fill]


def read_traded(report: Message, order: KnownOrder | None, quoted: list[Leg]) -> Traded:
    """`order`, or the legs of the strategy `quoted`, supply what the report leaves out."""
    entries = leg_entries(report)
    series = series_of(report)
    ordered = order.order.legs if order else []
    if quoted:
        ordered = _reversed(quoted) if is_reversed(report) else quoted
    scope = _scope(report, series, entries, order, ordered)
    if scope is ReportingType.STRATEGY:
        if len(entries) > 1:
            ordered = legs_of(entries, report, is_reversed(report))
        if len(ordered) > 1:
            return Traded(scope, _strategy_fills(report, ordered, entries))
    leg = _leg(report, series, entries, order, ordered)
    qty = report.quantity(tags.LAST_QTY, divisible=not is_option(leg.series))
    price = report.price(tags.LAST_PX)
    if entries:
        qty = qty or entries[0].quantity(tags.LEG_LAST_QTY)
        price = entries[0].price(tags.LEG_LAST_PX) if price is None else price
    if not qty:
        raise InvalidRecord(f"tag {tags.LAST_QTY} (quantity filled) is missing")
    if price is None:
        report.note("a fill without a price was given the price 0")
    return Traded(scope, [Fill(leg.series, leg.side, qty, price or 0)])


def _scope(
    report: Message, series: str, entries: list[Fields], order: KnownOrder | None, legs: list[Leg]
) -> ReportingType:
    stated = report.get(tags.MULTI_LEG_REPORTING_TYPE)
    if stated in (ReportingType.LEG.value, ReportingType.STRATEGY.value):
        return ReportingType(stated)
    if len(entries) > 1 or report.get(tags.SECURITY_TYPE) == "MLEG":
        return ReportingType.STRATEGY
    if len(legs) < 2:
        return ReportingType.SINGLE
    names_a_leg = entries or is_option(series) or _leg_by_ref(report, order)
    return (
        ReportingType.LEG
        if names_a_leg or any(leg.series == series for leg in legs)
        else ReportingType.STRATEGY
    )


def _leg(
    report: Message, series: str, entries: list[Fields], order: KnownOrder | None, legs: list[Leg]
) -> Leg:
    """The one series that traded. Its side is the order's, as some venues echo the strategy's."""
    if len(entries) == 1 and not is_option(series):
        series = series_of_leg(entries[0], report)
    for leg in legs if len(legs) > 1 else ():
        if leg.series == series:
            return leg
    if not is_option(series):
        if len(entries) < 2 and (by_ref := _leg_by_ref(report, order)):
            return by_ref
        if len(legs) == 1 and report.get(tags.MULTI_LEG_REPORTING_TYPE) != ReportingType.LEG.value:
            return legs[0]
    if not series:
        raise InvalidRecord(f"tag {tags.SYMBOL} (symbol) is missing")
    if len(entries) == 1 and entries[0].get(tags.LEG_SIDE):
        return Leg(series, entries[0].side(tags.LEG_SIDE))
    if len(legs) == 1 and not report.get(tags.SIDE):
        return Leg(series, legs[0].side)
    return Leg(series, report.side(tags.SIDE))


def _leg_by_ref(report: Message, order: KnownOrder | None) -> Leg | None:
    ref = report.get(tags.LEG_REF_ID)
    if order is None or not ref or ref not in order.leg_refs:
        return None
    return order.order.legs[order.leg_refs.index(ref)]


def _strategy_fills(report: Message, legs: list[Leg], entries: list[Fields]) -> list[Fill]:
    units = report.quantity(tags.LAST_QTY)
    fills = []
    for index, leg in enumerate(legs):
        entry = entries[index] if len(entries) == len(legs) else None
        qty = entry.quantity(tags.LEG_LAST_QTY) if entry else None
        if qty is None:
            if not units:
                raise InvalidRecord(f"tag {tags.LAST_QTY} (quantity filled) is missing")
            qty = units * leg.ratio
        price = entry.price(tags.LEG_LAST_PX) if entry else None
        fills.append(Fill(leg.series, leg.side, qty, price or 0))
    return [fill for fill in fills if fill.qty]


def _reversed(legs: list[Leg]) -> list[Leg]:
    return [Leg(leg.series, opposite(leg.side), leg.ratio) for leg in legs]
