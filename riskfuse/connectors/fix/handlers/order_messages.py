"""Orders and cancels, each counted once, from the request or its report, whichever is first."""

from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.handlers.order_terms import KnownOrder, capacity_of, read_order
from riskfuse.connectors.fix.messages.bounded_memory import Identities, Recent
from riskfuse.connectors.fix.messages.event_queue import MOST_WAITING, EventQueue
from riskfuse.connectors.fix.messages.message import Message
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import PRIORITY_CUSTOMER, PROFESSIONAL, Cancel, Event, Order
from riskfuse.schemas.record import InvalidRecord

_NO_ID: Final = ("", "0", "-1", "NONE", "NA", "N/A")
_ANSWERED: Final = "report on an order or cancel already counted"
_OVERTAKEN: Final = "request already counted from its report"


def given_id(message: Message, tag: str) -> str:
    """The id in a tag that venues fill with a placeholder when they have none."""
    value = message.get(tag)
    return "" if value.upper() in _NO_ID else value


class Orders:
    def __init__(self, summary: ReadSummary, outbox: EventQueue, seen: Identities) -> None:
        self._summary = summary
        self._outbox = outbox
        self._seen = seen
        self._known: Recent[tuple[str, str, str], KnownOrder] = Recent()
        self._ids_by_venue_id: Recent[tuple[str, str], str] = Recent()
        self._members: Recent[tuple[str, str], str] = Recent()
        self._waiting: dict[tuple[str, str], _Acknowledgement] = {}
        self._venues_share_ids = False
        self._acknowledgements_since_request = 0

    def member_of(self, message: Message) -> str | None:
        """The member that entered the order of which a message speaks."""
        for tag in (tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID):
            if member := self._members.get((message.firm, message.get(tag))):
                return member
        return None

    def id_of(self, message: Message, tag: str = tags.CL_ORD_ID) -> str:
        """The id in `tag`, or else that of the order which the venue's own id stands for."""
        order_id = message.get(tag)
        if not order_id:
            venue_id = given_id(message, tags.ORDER_ID)
            return self._ids_by_venue_id.get((message.member, venue_id)) or venue_id
        if self._venues_share_ids and self._seen.has(*_at_venue(message, order_id)):
            return f"{order_id}@{message.venue}"
        return order_id

    def find(self, message: Message, order_id: str) -> KnownOrder | None:
        on_market = message.market and self._known.get((message.member, order_id, message.market))
        return on_market or self._known.get((message.member, order_id, ""))

    def request(self, sides: list[Message], replacing: bool = False) -> None:
        """Takes a new order or a replace, or the sides of a cross."""
        self._acknowledgements_since_request = 0
        for side in sides:
            side.need(tags.CL_ORD_ID, "order id")
            if replacing and not self.id_of(side, tags.ORIG_CL_ORD_ID):
                side.need(tags.ORIG_CL_ORD_ID, "id of the order replaced")
        orders = [self._read(side, replacing) for side in sides]
        fresh, overtaken, used = [], False, False
        for side, known in zip(sides, orders, strict=True):
            self._tell_venues_apart(side, known)
            if not self._mark("order", side, known.order.id):
                continue
            earlier = self.find(side, known.order.id)
            self._remember(side, known)
            waiting = self._waiting.pop((side.firm, side.get(tags.CL_ORD_ID)), None)
            if waiting is not None:
                waiting.outcome, waiting.superseded, used = known, True, True
            elif self._has_counterpart("order", side, known.order.id) and not self._seen.has(
                "unreadable", side.member, side.day, known.order.id
            ):
                overtaken = True
                if earlier and _whose(earlier.order) != _whose(known.order):
                    side.note(
                        "an order counted from a report with another customer, capacity or group"
                    )
            else:
                fresh.append(known.order)
        if fresh or used:
            self._outbox.send(*fresh)
        elif overtaken:
            self._summary.ignore(_OVERTAKEN, sides[0].line)
        else:
            self._summary.repeat()

    def acknowledge(self, report: Message, replacing: bool = False, rejected: bool = False) -> None:
        order_id = self.id_of(report)
        if not order_id:
            raise InvalidRecord("tags 11 and 37 (order id) are both missing")
        if venue_id := given_id(report, tags.ORDER_ID):
            self._ids_by_venue_id.put((report.member, venue_id), order_id)
        if not self._mark("order", report, order_id):
            self._summary.repeat()
        elif self._has_counterpart("order", report, order_id) or self._answers_earlier_day(
            report, order_id
        ):
            self._summary.ignore(_ANSWERED, report.line)
        else:
            self._wait_for_request(report, replacing, rejected)

    def reject(self, report: Message) -> None:
        """An order that the venue refused counts in no rate, but it does in a customer's tally."""
        if report.customer and capacity_of(report) in (PRIORITY_CUSTOMER, PROFESSIONAL):
            self.acknowledge(report, rejected=True)
        else:
            self._summary.ignore("rejection", report.line)

    def cancel(self, message: Message) -> None:
        """Takes a request to cancel, or the report that an order is cancelled."""
        order_id = self._cancelled_id(message)
        if not order_id:
            raise InvalidRecord("tags 41 and 37 (id of the order cancelled) are both missing")
        is_new = self._mark("cancel", message, order_id)
        if not message.is_report:
            # A firm may ask again, under a new id, when its first request was refused.
            is_new = self._mark("cancel request", message, order_id, message.get(tags.CL_ORD_ID))
        if not is_new:
            self._summary.repeat()
        elif self._has_counterpart("cancel", message, order_id):
            self._summary.ignore(_ANSWERED if message.is_report else _OVERTAKEN, message.line)
        else:
            known = self.find(message, order_id)
            market = message.market_or(known.order.market if known else None)
            self._outbox.send(
                Cancel(ts=message.ts, member=message.member, market=market, order_id=order_id)
            )

    def _cancelled_id(self, message: Message) -> str:
        if not message.is_report or message.get(tags.ORIG_CL_ORD_ID) not in ("", "0"):
            return self.id_of(message, tags.ORIG_CL_ORD_ID)
        # Without tag 41, tag 11 may be the order's id or the cancel request's.
        order_id = self.id_of(message)
        if self.find(message, order_id):
            return order_id
        return self._ids_by_venue_id.get((message.member, message.get(tags.ORDER_ID))) or order_id

    def _read(self, message: Message, replacing: bool) -> KnownOrder:
        replaces = self.id_of(message, tags.ORIG_CL_ORD_ID) if replacing else ""
        original = self.find(message, replaces) if replaces else None
        order_id = self.id_of(message)
        if replacing and message.is_report and not message.get(tags.ORIG_CL_ORD_ID):
            message.note("a report of a replace does not say what it replaced (tag 41)")
            replaces = order_id
        return read_order(message, order_id, replaces or None, original)

    def _wait_for_request(self, report: Message, replacing: bool, rejected: bool) -> None:
        outcome: KnownOrder | InvalidRecord
        try:
            outcome = self._read(report, replacing)
            outcome.order.away = rejected
            self._remember(report, outcome)
        except InvalidRecord as error:
            # Its request may yet come, and must then count.
            outcome = error
            self._seen.add("unreadable", report.member, report.day, self.id_of(report))
        self._acknowledgements_since_request += 1
        is_drop_copy = self._acknowledgements_since_request > MOST_WAITING
        self._outbox.hold(
            _Acknowledgement(report, outcome, is_drop_copy, self._summary, self._waiting)
        )

    def _tell_venues_apart(self, request: Message, new: KnownOrder) -> None:
        """Each session numbers its own orders, and all are on one market unless told otherwise."""
        order, old = new.order, self.find(request, new.order.id)
        if request.market or old is None or not old.venue or request.venue in ("", old.venue):
            return
        is_copy = (old.order.ts, old.order.legs, old.order.qty) == (order.ts, order.legs, order.qty)
        if not is_copy and old.day == request.day:
            self._venues_share_ids = True
            self._seen.add(*_at_venue(request, order.id))
            order.id = self.id_of(request)

    def _remember(self, message: Message, known: KnownOrder) -> None:
        for market in {"", message.market}:
            self._known.put((message.member, known.order.id, market), known)
        if message.member != message.firm:
            self._members.put((message.firm, message.get(tags.CL_ORD_ID)), message.member)

    def _mark(self, kind: str, message: Message, *ids: str) -> bool:
        """Returns whether this is the first such request, or the first such report."""
        identity = (kind, message.is_report, message.member, message.day, *ids)
        if message.market:
            # Its counterpart may lack the market's tag.
            self._seen.add(*identity)
            return self._seen.add(*identity, message.market)
        return self._seen.add(*identity)

    def _has_counterpart(self, kind: str, message: Message, order_id: str) -> bool:
        """Whether the report of this request, or the request of this report, has been seen."""
        return self._seen.has(kind, not message.is_report, message.member, message.day, order_id)

    def _answers_earlier_day(self, report: Message, order_id: str) -> bool:
        """An order may be queued overnight. Once acknowledged, its id is free on other days."""
        known = self.find(report, order_id)
        if known is None or known.venue is None or known.day == report.day:
            return False
        return self._seen.add("order", True, report.member, known.day, order_id)


class _Acknowledgement:
    """An order known only from its report. The request says more, and may be just behind."""

    def __init__(
        self,
        report: Message,
        outcome: KnownOrder | InvalidRecord,
        is_drop_copy: bool,
        summary: ReadSummary,
        waiting: dict[tuple[str, str], "_Acknowledgement"],
    ) -> None:
        self.ts = report.ts
        self.line = report.line
        self.outcome = outcome
        self.superseded = False
        self._is_drop_copy = is_drop_copy
        self._summary = summary
        self._key = (report.firm, report.get(tags.CL_ORD_ID))
        self._waiting = waiting
        waiting[self._key] = self

    def is_complete(self) -> bool:
        return self.superseded or self._is_drop_copy

    def settle(self) -> list[Event]:
        if self._waiting.get(self._key) is self:
            del self._waiting[self._key]
        if isinstance(self.outcome, InvalidRecord):
            raise self.outcome
        if self.superseded:
            self._summary.ignore(_ANSWERED, self.line)
        else:
            self._summary.use()
        return [self.outcome.order]


def _whose(order: Order) -> tuple[str | None, ...]:
    return order.customer, order.capacity, order.group


def _at_venue(message: Message, order_id: str) -> tuple[object, ...]:
    return "venue", message.member, message.day, message.venue, order_id
