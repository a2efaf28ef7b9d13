"""A message that concerns the rules: its fields, when it happened and whose it is."""

from datetime import tzinfo
from hashlib import blake2b
from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.tag_values import Fields
from riskfuse.connectors.fix.messages.tag_options import TagChoices
from riskfuse.connectors.fix.messages.timestamps import event_time, trading_day
from riskfuse.schemas.events import DEFAULT_MARKET

EXECUTION_REPORT: Final = "8"


class Message(Fields):
    """The firm sends requests and is sent reports, so the type says which side is the firm's.

    `member`, `group_name`, `customer` and `market` are empty where their tags are absent.
    """

    def __init__(self, fields: Fields, line: int, choices: TagChoices, zone: tzinfo) -> None:
        super().__init__(fields.pairs, fields.note)
        self.line = line
        self.is_report = is_report = self.get(tags.MSG_TYPE) == EXECUTION_REPORT
        self.ts = event_time(self)
        self.day = trading_day(self.ts, zone)
        sender, target = self.get(tags.SENDER_COMP_ID), self.get(tags.TARGET_COMP_ID)
        if is_report:
            self.firm, self.venue = target or self.get(tags.DELIVER_TO_COMP_ID), sender
        else:
            self.firm, self.venue = sender or self.get(tags.ON_BEHALF_OF_COMP_ID), target
        self.member = choices.member.read(self, is_report)
        self.group_name = choices.group.read(self, is_report)
        self.customer = choices.customer.read(self, is_report)
        self.market = choices.market.read(self, is_report)

    def market_or(self, known: str | None) -> str:
        return self.market or known or DEFAULT_MARKET


def distinct_id(reused: str, *identity: object) -> str:
    """An id that the engine will not take for a repeat, and that is the same on every reading."""
    return f"{reused[:200]}#{blake2b(repr(identity).encode(), digest_size=6).hexdigest()}"
