"""Turns the bytes of a FIX log into events, and accounts for every message and line."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from typing import Final
from zoneinfo import ZoneInfo

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.framing import MAX_NESTING, START, Frame, Framer
from riskfuse.connectors.fix.codec.tag_values import Fields
from riskfuse.connectors.fix.codec.tokenizer import TokenizedFrame
from riskfuse.connectors.fix.handlers.execution_reports import Reports, report_kind
from riskfuse.connectors.fix.handlers.order_messages import Orders
from riskfuse.connectors.fix.handlers.quote_messages import Quotes
from riskfuse.connectors.fix.messages.bounded_memory import Identities
from riskfuse.connectors.fix.messages.event_queue import EventQueue
from riskfuse.connectors.fix.messages.message import EXECUTION_REPORT, Message
from riskfuse.connectors.fix.messages.tag_options import FixOptions, TagChoices
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.schemas.events import Event
from riskfuse.schemas.record import InvalidRecord

_CROSS: Final = "s"
_ENVELOPE: Final = "n"
_SESSION_TYPES: Final = frozenset("012345A")
_MOST_SIDES: Final = 2
_SIDE_TAGS: Final = (tags.SIDE, tags.CL_ORD_ID, tags.ORDER_QTY)


class FixReader:
    """Reads one log, or the files that a log rotates through. Each call returns what is ready.

    Ids are unique within a trading day, so `zone` must follow the rulebook's.
    """

    def __init__(self, summary: ReadSummary, options: FixOptions) -> None:
        self.zone: tzinfo = ZoneInfo("America/New_York")
        self._summary = summary
        self._options = options
        self._choices = TagChoices(options)
        self._framer = Framer(summary)
        self._outbox = EventQueue(summary)
        seen = Identities()
        self._orders = orders = Orders(summary, self._outbox, seen)
        quotes = Quotes(summary, self._outbox, seen)
        self._reports = Reports(summary, self._outbox, seen, orders, quotes)
        self._requests: dict[str, Callable[[Message], None]] = {
            **dict.fromkeys(("D", "AB"), lambda message: orders.request([message])),
            **dict.fromkeys(("G", "AC"), lambda message: orders.request([message], replacing=True)),
            "F": orders.cancel,
            "S": quotes.quote,
            "i": quotes.mass_quote,
            "Z": quotes.cancel,
            _CROSS: lambda message: orders.request(self._sides(message)),
        }

    def feed(self, chunk: bytes) -> list[Event]:
        self._take_all(self._framer.feed(chunk))
        return self._outbox.take()

    def idle(self) -> list[Event]:
        """The log has gone quiet, so nothing waits any longer but a message half written."""
        self._outbox.release(None)
        return self._outbox.take()

    def next_file(self) -> list[Event]:
        """Line numbers start again. What has been seen is remembered."""
        self._take_all(self._framer.finish())
        self._framer = Framer(self._summary)
        return self._outbox.take()

    def finish(self) -> list[Event]:
        return self.next_file() + self.idle()

    def _take_all(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            try:
                self._take(frame, frame.line, depth=0)
            except InvalidRecord as error:
                self._summary.skip(frame.line, str(error))

    def _take(self, frame: Frame, line: int, depth: int) -> None:
        tokens = TokenizedFrame(frame)
        fields = Fields(tokens.pairs, self._noter(line))
        for flaw in tokens.flaws:
            fields.note(flaw)
        message_type = fields.get(tags.MSG_TYPE)
        if message_type in _SESSION_TYPES:
            self._summary.ignore("session message", line)
        elif message_type not in (*self._requests, EXECUTION_REPORT, _ENVELOPE, ""):
            self._summary.ignore(f"message of type {message_type[:8]}", line)
        elif tokens.cut_short:
            raise InvalidRecord("the message breaks off before its trailer (tag 10)")
        elif message_type == _ENVELOPE:
            self._unwrap(fields.get(tags.XML_DATA), line, depth + 1)
        elif message_type != EXECUTION_REPORT:
            request = self._requests[fields.need(tags.MSG_TYPE, "message type")]
            message = self._message(fields, line)
            request(message)
            self._outbox.release(message.ts)
        elif kind := report_kind(fields):
            message = self._message(fields, line)
            self._reports.take(message, kind)
            self._outbox.release(message.ts)
        else:
            self._summary.ignore("status of an order", line)

    def _noter(self, line: int) -> Callable[[str], None]:
        """Counts each remark once a message, however many of its fields give cause."""
        noted: set[str] = set()

        def note(text: str) -> None:
            if text not in noted:
                noted.add(text)
                self._summary.note(text, line)

        return note

    def _unwrap(self, data: str, line: int, depth: int) -> None:
        """Some drop copies wrap each message in an XML message, whose header is the copy's."""
        if not START.search(data):
            self._summary.ignore(f"message of type {_ENVELOPE}", line)
            return
        if depth > MAX_NESTING:
            raise InvalidRecord(f"messages are nested deeper than the limit of {MAX_NESTING}")
        framer = Framer(ReadSummary("the markup around the message"))
        frames = [*framer.feed(data.encode("latin-1", "replace")), *framer.finish()]
        if len(frames) != 1:
            raise InvalidRecord(f"tag {tags.XML_DATA} holds {len(frames)} messages, not one")
        self._take(frames[0], line, depth)

    def _message(self, fields: Fields, line: int) -> Message:
        message = Message(fields, line, self._choices, self.zone)
        if not message.member:
            message.member = self._orders.member_of(message) or self._stand_in(message)
        return message

    def _stand_in(self, message: Message) -> str:
        if self._options.default_member:
            return self._options.default_member
        if not message.firm:
            tag = tags.TARGET_COMP_ID if message.is_report else tags.SENDER_COMP_ID
            raise InvalidRecord(
                f"tag {tag} (the member) is missing: give --default-member or --member-tag"
            )
        message.note("the member's tag is missing, so the session's firm was taken")
        return message.firm

    def _sides(self, cross: Message) -> list[Message]:
        """Each side as an order of its own: its fields, then those that the sides share."""
        own = {tags.ACCOUNT, tags.CUSTOMER_OR_FIRM, tags.PARTY_ID, tags.PARTY_ROLE}
        own.update(self._choices.firm_request_tags())
        sides = cross.group(tags.NO_SIDES, _MOST_SIDES, _SIDE_TAGS, own)
        if not sides:
            raise InvalidRecord(f"tag {tags.NO_SIDES} (the sides of the cross) is missing")
        in_sides = {id(pair) for side in sides for pair in side.pairs}
        shared = [pair for pair in cross.pairs if id(pair) not in in_sides]
        return [
            self._message(Fields(side.pairs + shared, cross.note), cross.line) for side in sides
        ]
