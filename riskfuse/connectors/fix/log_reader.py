"""Turns the bytes of a FIX log into events, and counts every message and line in the summary."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from typing import Final
from zoneinfo import ZoneInfo

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.framing import MAX_NESTING, MESSAGE_START, Frame, Framer
from riskfuse.connectors.fix.codec.tag_values import FixFields
from riskfuse.connectors.fix.codec.tokenizer import TokenizedFrame
from riskfuse.connectors.fix.handlers.execution_reports import ExecutionReportHandler, report_kind
from riskfuse.connectors.fix.handlers.order_endings import EndingHandler
from riskfuse.connectors.fix.handlers.orders import OrderHandler
from riskfuse.connectors.fix.handlers.quotes import QuoteHandler
from riskfuse.connectors.fix.messages.bounded_memory import SeenSet
from riskfuse.connectors.fix.messages.event_queue import EventQueue
from riskfuse.connectors.fix.messages.message import CANCEL_REJECT, EXECUTION_REPORT, FixMessage
from riskfuse.connectors.fix.messages.tag_options import FixOptions, NameTags
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord

_CROSS: Final = "s"
_XML_MESSAGE: Final = "n"
_SESSION_TYPES: Final = frozenset("012345A")
_MAX_SIDES: Final = 2
_SIDE_TAGS: Final = (tags.SIDE, tags.CL_ORD_ID, tags.ORDER_QTY)


class FixReader:
    """Reads one log, across its rotations. Each call returns the events that are ready.

    Ids are unique only within a trading day, so `zone` must be kept equal to the rulebook's.
    """

    def __init__(self, summary: ReadSummary, options: FixOptions) -> None:
        self.zone: tzinfo = ZoneInfo("America/New_York")
        self._summary = summary
        self._options = options
        self._name_tags = NameTags(options)
        self._framer = Framer(summary)
        self._queue = EventQueue(summary)
        seen = SeenSet()
        self._orders = orders = OrderHandler(summary, self._queue, seen)
        endings = EndingHandler(summary, self._queue, seen, orders)
        quotes = QuoteHandler(summary, self._queue, seen)
        self._reports = ExecutionReportHandler(summary, self._queue, seen, orders, endings, quotes)
        self._handlers: dict[str, Callable[[FixMessage], None]] = {
            **dict.fromkeys(("D", "AB"), lambda message: orders.request([message])),
            **dict.fromkeys(("G", "AC"), lambda message: orders.request([message], replacing=True)),
            "F": endings.cancel,
            CANCEL_REJECT: endings.refuse_request,
            "S": quotes.quote,
            "i": quotes.mass_quote,
            "Z": quotes.cancel,
            _CROSS: lambda message: orders.request(self._sides(message)),
        }

    def feed(self, chunk: bytes) -> list[Event]:
        self._handle_frames(self._framer.feed(chunk))
        return self._queue.take()

    def idle(self) -> list[Event]:
        """Call when the log goes quiet. Releases all events; a half-written message is kept."""
        self._queue.release(None)
        return self._queue.take()

    def next_file(self) -> list[Event]:
        """Call when the log rotates. Line numbers start again, but ids are remembered."""
        self._handle_frames(self._framer.finish())
        self._framer = Framer(self._summary)
        return self._queue.take()

    def finish(self) -> list[Event]:
        return self.next_file() + self.idle()

    def was_reported(self, event: Event) -> bool:
        """Whether a recent order or cancel was read from a report, and not from its request."""
        return self._queue.was_reported(event)

    def _handle_frames(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            try:
                self._handle_frame(frame, frame.line, depth=0)
            except InvalidRecord as error:
                self._summary.skip(frame.line, str(error))

    def _handle_frame(self, frame: Frame, line: int, depth: int) -> None:
        tokens = TokenizedFrame(frame)
        fields = FixFields(tokens.pairs, self._note_once(line))
        for flaw in tokens.flaws:
            fields.note(flaw)
        message_type = fields.get(tags.MSG_TYPE)
        if message_type in _SESSION_TYPES:
            self._summary.ignore("session message", line)
        elif message_type not in (*self._handlers, EXECUTION_REPORT, _XML_MESSAGE, ""):
            self._summary.ignore(f"message of type {message_type[:8]}", line)
        elif tokens.is_truncated:
            raise InvalidRecord("the message breaks off before its trailer (tag 10)")
        elif message_type == _XML_MESSAGE:
            self._unwrap(fields.get(tags.XML_DATA), line, depth + 1)
        elif message_type != EXECUTION_REPORT:
            handle = self._handlers[fields.require(tags.MSG_TYPE, "message type")]
            message = self._message(fields, line)
            handle(message)
            self._queue.release(message.ts)
        elif kind := report_kind(fields):
            message = self._message(fields, line)
            self._reports.handle(message, kind)
            self._queue.release(message.ts)
        else:
            self._summary.ignore("status of an order", line)

    def _note_once(self, line: int) -> Callable[[str], None]:
        """Returns a function that records each note at most once for this message."""
        noted: set[str] = set()

        def note(text: str) -> None:
            if text not in noted:
                noted.add(text)
                self._summary.note(text, line)

        return note

    def _unwrap(self, data: str, line: int, depth: int) -> None:
        """Handles a message that a drop copy wrapped in XML (35=n), ignoring the outer header."""
        if not MESSAGE_START.search(data):
            self._summary.ignore(f"message of type {_XML_MESSAGE}", line)
            return
        if depth > MAX_NESTING:
            raise InvalidRecord(f"messages are nested deeper than the limit of {MAX_NESTING}")
        framer = Framer(ReadSummary("the markup around the message"))
        frames = [*framer.feed(data.encode("latin-1", "replace")), *framer.finish()]
        if len(frames) != 1:
            raise InvalidRecord(f"tag {tags.XML_DATA} holds {len(frames)} messages, not one")
        self._handle_frame(frames[0], line, depth)

    def _message(self, fields: FixFields, line: int) -> FixMessage:
        message = FixMessage(fields, line, self._name_tags, self.zone)
        if not message.member:
            message.member = self._orders.member_of(message) or self._fallback_member(message)
        return message

    def _fallback_member(self, message: FixMessage) -> str:
        if self._options.default_member:
            return self._options.default_member
        if not message.firm:
            tag = tags.TARGET_COMP_ID if message.is_report else tags.SENDER_COMP_ID
            raise InvalidRecord(
                f"tag {tag} (the member) is missing: give --default-member or --member-tag"
            )
        message.note("the member's tag is missing, so the session's firm was taken")
        return message.firm

    def _sides(self, cross: FixMessage) -> list[FixMessage]:
        """Splits a cross into one order for each side: its own fields, then the shared ones."""
        other_tags = {tags.ACCOUNT, tags.CUSTOMER_OR_FIRM, tags.PARTY_ID, tags.PARTY_ROLE}
        other_tags.update(self._name_tags.firm_request_tags())
        sides = cross.group(tags.NO_SIDES, _MAX_SIDES, _SIDE_TAGS, other_tags)
        if not sides:
            raise InvalidRecord(f"tag {tags.NO_SIDES} (the sides of the cross) is missing")
        in_sides = {id(pair) for side in sides for pair in side.pairs}
        shared = [pair for pair in cross.pairs if id(pair) not in in_sides]
        return [
            self._message(FixFields(side.pairs + shared, cross.note), cross.line) for side in sides
        ]
