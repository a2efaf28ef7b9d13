"""What a file cannot say about itself, and the user can."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskfuse.connectors.fix import FixOptions


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    encoding: str | None = None
    date_order: str | None = None
    decimal_mark: str | None = None
    fix: "FixOptions | None" = None
