"""Execution reports (8): acknowledgements, fills, busts and corrections."""

from enum import Enum, auto
from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.tag_values import Fields
from riskfuse.connectors.fix.handlers.order_messages import Orders, given_id
from riskfuse.connectors.fix.handlers.quote_messages import Quotes
from riskfuse.connectors.fix.handlers.strategy_trades import StrategyTrades
from riskfuse.connectors.fix.handlers.trade_reports import ReportingType, Traded, read_traded
from riskfuse.connectors.fix.messages.bounded_memory import Identities, Recent
from riskfuse.connectors.fix.messages.event_queue import EventQueue
from riskfuse.connectors.fix.messages.instruments import series_of
from riskfuse.connectors.fix.messages.message import Message, distinct_id
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import COMPLEX, SIMPLE, Execution
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate


class Kind(Enum):
    NEW = auto()
    FILL = auto()
    CANCELLED = auto()
    REPLACED = auto()
    REJECTED = auto()
    BUST = auto()
    CORRECTION = auto()


_BY_TRANSACTION_TYPE: Final = {"1": Kind.BUST, "2": Kind.CORRECTION, "3": None}
_BY_EXEC_TYPE: Final = {
    "0": Kind.NEW,
    **dict.fromkeys(("1", "2", "F"), Kind.FILL),
    "4": Kind.CANCELLED,
    "5": Kind.REPLACED,
    "8": Kind.REJECTED,
    "G": Kind.CORRECTION,
    "H": Kind.BUST,
}
_TELLING_TAGS: Final = (
    *(tags.SIDE, tags.MULTI_LEG_REPORTING_TYPE, tags.LEG_REF_ID, tags.QUOTE_ENTRY_ID),
    *(tags.LEG_SYMBOL, tags.LEG_STRIKE_PRICE, tags.LEG_MATURITY_DATE, tags.LEG_SIDE),
)
_QUOTE_TAGS: Final = (tags.QUOTE_ID, tags.QUOTE_ENTRY_ID, tags.QUOTE_MSG_ID)
_PREVIOUSLY_QUOTED: Final = "D"


def report_kind(report: Fields) -> Kind | None:
    """What an execution report tells, or None if it only gives an order's status."""
    transaction_type = report.get(tags.EXEC_TRANS_TYPE)
    if transaction_type in _BY_TRANSACTION_TYPE:
        return _BY_TRANSACTION_TYPE[transaction_type]
    exec_type, status = report.get(tags.EXEC_TYPE), report.get(tags.ORD_STATUS)
    if not exec_type:
        # FIX 4.0 has only the status, and a fill while a cancel is pending shows the latter.
        exec_type = report.need(tags.ORD_STATUS, "order status, in the absence of tag 150")
        if status == "6" and report.number(tags.LAST_QTY):
            return Kind.FILL
    kind = _BY_EXEC_TYPE.get(exec_type)
    if kind is Kind.FILL and not report.number(tags.LAST_QTY) and not report.get(tags.LEG_LAST_QTY):
        if status == "0":
            return Kind.NEW  # QuickFIX's example venue, and its descendants, acknowledge so.
        return None if report.get(tags.LAST_QTY) else Kind.FILL
    return None if kind is Kind.NEW and report.get(tags.EXEC_RESTATEMENT_REASON) else kind


class Reports:
    def __init__(
        self,
        summary: ReadSummary,
        outbox: EventQueue,
        seen: Identities,
        orders: Orders,
        quotes: Quotes,
    ) -> None:
        self._summary = summary
        self._outbox = outbox
        self._seen = seen
        self._orders = orders
        self._quotes = quotes
        self._strategies = StrategyTrades(summary, outbox, self._counted_as)
        # By member, ExecID and order: the execution's id, where that is not the ExecID.
        self._execution_ids: Recent[tuple[str, str, str], str] = Recent()

    def take(self, report: Message, kind: Kind) -> None:
        if kind is Kind.FILL:
            self._fill(report)
        elif kind is Kind.BUST:
            self._bust(report)
        elif kind is Kind.CORRECTION:
            self._correct(report)
        elif report.get(tags.MULTI_LEG_REPORTING_TYPE) == ReportingType.LEG.value:
            self._summary.ignore("status of one leg", report.line)
        elif self._is_of_quote(report):
            self._summary.ignore("status of a quote", report.line)
        elif kind is Kind.CANCELLED:
            self._orders.cancel(report)
        elif kind is Kind.REJECTED:
            self._orders.reject(report)
        else:
            self._orders.acknowledge(report, replacing=kind is Kind.REPLACED)

    def _is_of_quote(self, report: Message) -> bool:
        if self._orders.find(report, self._orders.id_of(report)):
            return False
        if any(report.get(tag) for tag in _QUOTE_TAGS):
            return report.get(tags.ORD_TYPE) != _PREVIOUSLY_QUOTED
        if self._quotes.find(report):
            return True
        return not report.get(tags.CL_ORD_ID) and self._quotes.stands(report, series_of(report))

    def _fill(self, report: Message) -> None:
        execution, traded = self._read_fill(report)
        identity = self._identity_if_new(report)
        if identity is None:
            self._summary.repeat()
            return
        execution.id = self._unused_id(report, identity)
        if traded.scope is ReportingType.SINGLE:
            self._counted_as(report, execution.id)
            self._outbox.send(execution)
        else:
            self._strategies.add(report, traded, execution)

    def _identity_if_new(self, report: Message) -> tuple[object, ...] | None:
        """Equal fills under one ExecID differ in the order's total, or else in their number."""
        terms = _terms(report)
        fill = ("fill", report.member, report.market, report.day, terms)
        step: object = report.number(tags.CUM_QTY) or None
        if step is None and not given_id(report, tags.EXEC_ID):
            step = report.get(tags.MSG_SEQ_NUM) or str(report.ts)
        is_first = self._seen.add(*fill)
        is_other = step is not None and not self._seen.has(*fill, None)
        is_new = self._seen.add(*fill, step) and (is_first or is_other)
        return (*terms, step) if is_new else None

    def _read_fill(self, report: Message) -> tuple[Execution, Traded]:
        order_id = self._orders.id_of(report)
        known = self._orders.find(report, order_id)
        is_of_quote = self._is_of_quote(report)
        quote = self._quotes.find(report) if is_of_quote else None
        traded = read_traded(report, known, quote.legs if quote else [])
        book = None
        if is_of_quote:
            book = (
                SIMPLE
                if traded.scope is ReportingType.SINGLE
                else (quote and quote.book) or COMPLEX
            )
        market = known.order.market if known else quote.market if quote else None
        execution = Execution(
            ts=report.ts,
            member=report.member,
            market=report.market_or(market),
            id=report.get(tags.EXEC_ID) or "0",
            fills=traded.fills,
            order_id=None if is_of_quote else order_id or None,
            # An execution must count in the program that its order counted in.
            group=known.order.group if known else report.group_name or None,
            quote_book=book,
        )
        validate(execution)
        return execution, traded

    def _bust(self, report: Message) -> None:
        busted = self._referred_to(report)
        if not self._seen.add("bust", report.member, report.market, report.day, busted):
            self._summary.repeat()
            return
        known = self._orders.find(report, self._orders.id_of(report))
        self._outbox.send(
            Execution(
                ts=report.ts,
                member=report.member,
                market=report.market_or(known.order.market if known else None),
                id=self._unused_id(report, ("bust", busted), reserved=busted),
                fills=[],
                order_id=known.order.id if known else None,
                busts=busted,
            )
        )

    def _correct(self, report: Message) -> None:
        """The trade has been counted. From now on it may be named by the correction's id."""
        if report.get(tags.EXEC_REF_ID):
            self._counted_as(report, self._referred_to(report))
        self._summary.ignore("correction of a trade", report.line)

    def _referred_to(self, report: Message) -> str:
        exec_id = report.get(tags.EXEC_REF_ID) or report.get(tags.EXEC_ID)
        if not exec_id:
            raise InvalidRecord(f"tag {tags.EXEC_REF_ID} (id of the trade) is missing")
        self._outbox.release(None)  # A strategy's trade has no id until it is settled.
        order = _order_named(report)
        return self._execution_ids.get((report.member, exec_id, order)) or exec_id

    def _counted_as(self, report: Message, execution_id: str) -> None:
        exec_id = report.get(tags.EXEC_ID)
        if exec_id != execution_id:
            for order in {given_id(report, tags.ORDER_ID), report.get(tags.CL_ORD_ID)}:
                self._execution_ids.put((report.member, exec_id, order), execution_id)

    def _unused_id(self, report: Message, identity: tuple[object, ...], reserved: str = "") -> str:
        """The ExecID, unless the engine would take it for a repeat."""
        exec_id = given_id(report, tags.EXEC_ID)
        scope = ("exec id", report.member, report.market, report.day)
        if exec_id and exec_id != reserved and self._seen.add(*scope, exec_id):
            return exec_id
        report.note("an ExecID (tag 17) is missing, 0 or reused, and was made unique")
        return distinct_id(exec_id or "0", *identity)


def _order_named(report: Message) -> str:
    return given_id(report, tags.ORDER_ID) or report.get(tags.CL_ORD_ID)


def _terms(report: Message) -> tuple[object, ...]:
    """What a resend has in common with its original. An ExecID alone may be 0, or reused."""
    return (
        *(given_id(report, tags.EXEC_ID), _order_named(report), series_of(report)),
        *(report.number(tags.LAST_QTY), report.number(tags.LAST_PX)),
        *(report.get(tag) for tag in _TELLING_TAGS),
    )
