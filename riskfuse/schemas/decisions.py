"""What riskfuse decides: commands for a matching engine, and alerts for people."""

from dataclasses import dataclass
from typing import ClassVar, Final

ORDERS: Final = "orders"
QUOTES: Final = "quotes"

INFO: Final = "info"
WARNING: Final = "warning"
CRITICAL: Final = "critical"

Figure = int | float


@dataclass(kw_only=True, slots=True)
class Decision:
    """The engine's output. `id` is unique and stable on replay; `cause` is the triggering event."""

    type: ClassVar[str]
    id: str = ""
    ts: int = 0
    member: str | None = None
    cause: str | None = None
    message: str = ""


@dataclass(kw_only=True, slots=True)
class Command(Decision):
    """A decision for the matching engine. It always names a member."""

    member: str = ""


@dataclass(kw_only=True, slots=True)
class MarketsCommand(Command):
    """A command that covers some markets, or all."""

    markets: list[str]
    all_markets: bool = False

    def covers(self, market: str) -> bool:
        return self.all_markets or market in self.markets


@dataclass(kw_only=True, slots=True)
class Reject(Command):
    """Do not accept this order, or these entries of this quote."""

    type: ClassVar[str] = "reject"
    market: str
    reason: str
    order_id: str | None = None
    quote_id: str | None = None
    option_class: str | None = None
    entries: list[int] | None = None
    observed: Figure | None = None
    limit: Figure | None = None
    trip: str | None = None


@dataclass(kw_only=True, slots=True)
class Block(MarketsCommand):
    """Accept no new orders, or no quotes, from this member until `Unblock`."""

    type: ClassVar[str] = "block"
    what: str
    reason: str
    group: str | None = None
    except_groups: list[str] | None = None
    observed: Figure | None = None
    limit: Figure | None = None


@dataclass(kw_only=True, slots=True)
class CancelAll(MarketsCommand):
    """Cancel the member's resting orders."""

    type: ClassVar[str] = "cancel_all"
    reason: str
    group: str | None = None
    except_groups: list[str] | None = None
    trip: str | None = None


@dataclass(kw_only=True, slots=True)
class PullQuotes(MarketsCommand):
    """Remove the member's quotes in one class and book or, with neither, in all."""

    type: ClassVar[str] = "pull_quotes"
    reason: str
    option_class: str | None = None
    book: str | None = None
    observed: Figure | None = None
    limit: Figure | None = None


@dataclass(kw_only=True, slots=True)
class Unblock(MarketsCommand):
    """The block whose id is `trip` is lifted."""

    type: ClassVar[str] = "unblock"
    what: str
    group: str | None = None
    trip: str | None = None


@dataclass(kw_only=True, slots=True)
class Accept(Command):
    """The order passed every check."""

    type: ClassVar[str] = "accept"
    market: str
    order_id: str
    strategy: str | None = None
    shape: str | None = None
    may_leg: bool | None = None


@dataclass(kw_only=True, slots=True)
class Alert(Decision):
    """Something that people should know."""

    type: ClassVar[str] = "alert"
    reason: str
    severity: str = WARNING
    markets: list[str] | None = None
    group: str | None = None
    option_class: str | None = None
    book: str | None = None
    customer: str | None = None
    rule: str | None = None
    observed: Figure | None = None
    limit: Figure | None = None
    contracts: int | None = None
    field: str | None = None
    trip: str | None = None
