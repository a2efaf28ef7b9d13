"""Handles execution reports (35=8): acknowledgements, fills, closes, busts and corrections."""

from enum import Enum, auto
from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.tag_values import FixFields
from riskfuse.connectors.fix.handlers.fill_reader import FillReader, ReportingType
from riskfuse.connectors.fix.handlers.order_endings import WHY_CLOSED, EndingHandler
from riskfuse.connectors.fix.handlers.orders import OrderHandler
from riskfuse.connectors.fix.handlers.quotes import QuoteHandler
from riskfuse.connectors.fix.handlers.strategy_trades import StrategyTrades
from riskfuse.connectors.fix.messages.bounded_memory import LruCache, SeenSet
from riskfuse.connectors.fix.messages.event_queue import EventQueue
from riskfuse.connectors.fix.messages.instruments import series_of
from riskfuse.connectors.fix.messages.message import FixMessage, distinct_id, real_id
from riskfuse.connectors.fix.messages.resends import is_resent
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.engine.base.event_memory import RETRIES
from riskfuse.engine.base.terms import terms_of
from riskfuse.schemas.events import COMPLEX, SIMPLE, Execution
from riskfuse.schemas.record import InvalidRecord
from riskfuse.schemas.validation import validate


class ReportKind(Enum):
    NEW = auto()
    FILL = auto()
    CLOSED = auto()
    REPLACED = auto()
    BUST = auto()
    CORRECTION = auto()


_BY_TRANSACTION_TYPE: Final = {"1": ReportKind.BUST, "2": ReportKind.CORRECTION, "3": None}
_BY_EXEC_TYPE: Final = {
    "0": ReportKind.NEW,
    **dict.fromkeys(("1", "2", "F"), ReportKind.FILL),
    **dict.fromkeys(WHY_CLOSED, ReportKind.CLOSED),
    "5": ReportKind.REPLACED,
    "G": ReportKind.CORRECTION,
    "H": ReportKind.BUST,
}
_DISTINGUISHING_TAGS: Final = (
    *(tags.SIDE, tags.MULTI_LEG_REPORTING_TYPE, tags.LEG_REF_ID, tags.QUOTE_ENTRY_ID),
    *(tags.LEG_SYMBOL, tags.LEG_STRIKE_PRICE, tags.LEG_MATURITY_DATE, tags.LEG_SIDE),
)
_QUOTE_TAGS: Final = (tags.QUOTE_ID, tags.QUOTE_ENTRY_ID, tags.QUOTE_MSG_ID)
_PREVIOUSLY_QUOTED: Final = "D"
_Identity = tuple[object, ...]


def report_kind(report: FixFields) -> ReportKind | None:
    """The kind of an execution report, or None if it only gives an order's status."""
    transaction_type = report.get(tags.EXEC_TRANS_TYPE)
    if transaction_type in _BY_TRANSACTION_TYPE:
        return _BY_TRANSACTION_TYPE[transaction_type]
    exec_type, status = report.get(tags.EXEC_TYPE), report.get(tags.ORD_STATUS)
    if not exec_type:
        # FIX 4.0 has only the status, and a fill while a cancel is pending shows as 6.
        exec_type = report.require(tags.ORD_STATUS, "order status, in the absence of tag 150")
        if status == "6" and report.number(tags.LAST_QTY):
            return ReportKind.FILL
    kind = _BY_EXEC_TYPE.get(exec_type)
    if kind is ReportKind.FILL and not _has_fill_qty(report):
        if status == "0":
            return ReportKind.NEW  # QuickFIX's example venue and its forks acknowledge this way.
        return None if report.get(tags.LAST_QTY) else ReportKind.FILL
    return None if kind is ReportKind.NEW and report.get(tags.EXEC_RESTATEMENT_REASON) else kind


class ExecutionReportHandler:
    """Turns fills and busts into executions, and passes other reports to their handlers."""

    def __init__(
        self,
        summary: ReadSummary,
        queue: EventQueue,
        seen: SeenSet,
        orders: OrderHandler,
        endings: EndingHandler,
        quotes: QuoteHandler,
    ) -> None:
        self._summary = summary
        self._queue = queue
        self._seen = seen
        self._orders = orders
        self._endings = endings
        self._quotes = quotes
        self._strategies = StrategyTrades(summary, queue, self._remember_execution_id)
        # By member, ExecID and order: the execution's id, where that is not the ExecID.
        self._execution_ids: LruCache[tuple[str, str, str], str] = LruCache()
        # By a fill's terms: the CumQty or MsgSeqNum, if any, of the first report that had them.
        self._first_sequences: LruCache[int, tuple[object]] = LruCache()

    def handle(self, report: FixMessage, kind: ReportKind) -> None:
        if kind is ReportKind.FILL:
            self._fill(report)
        elif kind is ReportKind.BUST:
            self._bust(report)
        elif kind is ReportKind.CORRECTION:
            self._correct(report)
        elif report.get(tags.MULTI_LEG_REPORTING_TYPE) == ReportingType.LEG.value:
            self._summary.ignore("status of one leg", report.line)
        elif self._is_about_quote(report):
            self._summary.ignore("status of a quote", report.line)
        elif kind is ReportKind.CLOSED:
            self._endings.close(report)
        elif self._orders.acknowledge(report, replacing=kind is ReportKind.REPLACED):
            self._endings.close_remainder(report)

    def _is_about_quote(self, report: FixMessage) -> bool:
        if self._orders.find(report, self._orders.id_of(report)):
            return False
        if any(report.get(tag) for tag in _QUOTE_TAGS):
            return report.get(tags.ORD_TYPE) != _PREVIOUSLY_QUOTED
        return self._quotes.find(report) is not None or self._quotes.is_in_quoted_series(report)

    def _fill(self, report: FixMessage) -> None:
        execution, reporting_type = self._read_fill(report)
        identity = self._identity(report)
        if is_resent(self._seen, report, "fill", identity):
            self._summary.repeat()
            return
        if reporting_type is ReportingType.SINGLE:
            execution.id = self._id_of_lone_fill(report, execution, identity)
            self._remember_execution_id(report, execution.id)
            self._queue.put(execution)
        else:
            # The engine sees only whole trades, so the retries of their parts are judged here.
            part = ("part", report.member, report.market, report.day, identity)
            copy = next((n for n in range(RETRIES + 1) if self._seen.add(*part, n)), None)
            if copy:
                self._summary.repeat()
                return
            execution.id = self._unused_id(
                report, identity if copy == 0 else (*identity, report.ts)
            )
            self._strategies.add(report, execution, reporting_type is ReportingType.STRATEGY)
        if execution.order_id and reporting_type is not ReportingType.LEG:
            self._endings.close_remainder(report)

    def _identity(self, report: FixMessage) -> _Identity:
        """What the copies of a fill have in common.

        Two fills with equal terms are told apart by CumQty or, if they have no ExecID, by
        MsgSeqNum. One that has neither is taken for a copy of the first with its terms.
        """
        terms = _fill_terms(report)
        fill = (report.member, report.market, report.day, terms)
        sequence: object = report.number(tags.CUM_QTY) or None
        if sequence is None and not real_id(report, tags.EXEC_ID):
            sequence = report.get(tags.MSG_SEQ_NUM) or str(report.ts)
        first = self._first_sequences.get(hash(fill))
        if first is None:
            self._first_sequences.put(hash(fill), (sequence,))
        elif None in (sequence, *first):
            [sequence] = first
        return *terms, sequence

    def _id_of_lone_fill(
        self, report: FixMessage, execution: Execution, identity: _Identity
    ) -> str:
        """The ExecID even if it is reused, unless the engine would take a new fill for a retry."""
        exec_id = real_id(report, tags.EXEC_ID)
        scope = (report.member, report.market, report.day, exec_id)
        if exec_id:
            self._seen.add("exec id", *scope)
            if self._seen.add("exec terms", *scope, terms_of(execution)):
                self._seen.add("has its exec id", *scope, identity)
            if self._seen.has("has its exec id", *scope, identity):
                return exec_id
        return _made_unique(report, identity)

    def _read_fill(self, report: FixMessage) -> tuple[Execution, ReportingType]:
        order_id = self._orders.id_of(report)
        known = self._orders.find(report, order_id)
        is_about_quote = self._is_about_quote(report)
        quote = self._quotes.find(report) if is_about_quote else None
        reader = FillReader(report, known, quote.legs if quote else [])
        book = None
        if is_about_quote:
            is_single = reader.reporting_type is ReportingType.SINGLE
            book = SIMPLE if is_single else (quote and quote.book) or COMPLEX
        market = known.order.market if known else quote.market if quote else None
        execution = Execution(
            ts=report.ts,
            member=report.member,
            market=report.market_or_default(market),
            id=report.get(tags.EXEC_ID) or "0",
            fills=reader.fills(),
            order_id=None if is_about_quote else order_id or None,
            # An execution must count in the program that its order counted in.
            group=known.order.group if known else report.group_name or None,
            quote_book=book,
        )
        validate(execution)
        return execution, reader.reporting_type

    def _bust(self, report: FixMessage) -> None:
        busted = self._referenced_execution_id(report)
        # An ExecID may stand for fills of several orders. A strategy may be busted leg by leg.
        is_lone = report.get(tags.MULTI_LEG_REPORTING_TYPE) in ("", ReportingType.SINGLE.value)
        trade = (busted, _order_reference(report) if is_lone else "")
        if not self._seen.add("bust", report.member, report.market, report.day, *trade):
            self._summary.repeat()
            return
        known = self._orders.find(report, self._orders.id_of(report))
        self._queue.put(
            Execution(
                ts=report.ts,
                member=report.member,
                market=report.market_or_default(known.order.market if known else None),
                id=self._unused_id(report, ("bust", *trade), reserved=busted),
                fills=[],
                order_id=known.order.id if known else None,
                busts=busted,
            )
        )

    def _correct(self, report: FixMessage) -> None:
        """The trade has counted already, but a later bust may name it by the correction's id."""
        if report.get(tags.EXEC_REF_ID):
            self._remember_execution_id(report, self._referenced_execution_id(report))
        self._summary.ignore("correction of a trade", report.line)

    def _referenced_execution_id(self, report: FixMessage) -> str:
        exec_id = report.get(tags.EXEC_REF_ID) or report.get(tags.EXEC_ID)
        if not exec_id:
            raise InvalidRecord(f"tag {tags.EXEC_REF_ID} (id of the trade) is missing")
        self._queue.release(None)  # A strategy's trade has no id until it is resolved.
        order = _order_reference(report)
        return self._execution_ids.get((report.member, exec_id, order)) or exec_id

    def _remember_execution_id(self, report: FixMessage, execution_id: str) -> None:
        exec_id = report.get(tags.EXEC_ID)
        if exec_id != execution_id:
            for order in {real_id(report, tags.ORDER_ID), report.get(tags.CL_ORD_ID)}:
                self._execution_ids.put((report.member, exec_id, order), execution_id)

    def _unused_id(self, report: FixMessage, identity: _Identity, reserved: str = "") -> str:
        """The ExecID, unless it is taken. A bust or a leg may rightly share one with its trade."""
        exec_id = real_id(report, tags.EXEC_ID)
        id_scope = ("exec id", report.member, report.market, report.day)
        if exec_id and exec_id != reserved and self._seen.add(*id_scope, exec_id):
            return exec_id
        return _made_unique(report, identity)


def _made_unique(report: FixMessage, identity: _Identity) -> str:
    report.note("an ExecID (tag 17) is missing, 0 or reused, and was made unique")
    return distinct_id(real_id(report, tags.EXEC_ID) or "0", *identity)


def _has_fill_qty(report: FixFields) -> bool:
    return bool(report.number(tags.LAST_QTY) or report.get(tags.LEG_LAST_QTY))


def _order_reference(report: FixMessage) -> str:
    return real_id(report, tags.ORDER_ID) or report.get(tags.CL_ORD_ID)


def _fill_terms(report: FixMessage) -> _Identity:
    """What a resend has in common with its original. The ExecID alone may be 0, or reused."""
    return (
        *(real_id(report, tags.EXEC_ID), _order_reference(report), series_of(report)),
        *(report.number(tags.LAST_QTY), report.number(tags.LAST_PX)),
        *(report.get(tag) for tag in _DISTINGUISHING_TAGS),
    )
