"""Pairs the monitor's *answers* (accepts and rejects) with their orders and quotes.

The two travel on different topics, so either may arrive first and wait here for the other. An order
that is never answered holds up no other.
"""

from collections import OrderedDict
from typing import Final

from riskfuse.schemas.decisions import Accept, Reject
from riskfuse.schemas.events import Order, Quote

ANSWERS_KEPT: Final = 20_000
MAX_WAITING: Final = 100_000

Answer = Accept | Reject
_Key = tuple[str, str, bool, str]  # the member, the market, whether it is a quote, its id


class Answers:
    def __init__(self) -> None:
        self._answers: OrderedDict[_Key, list[Answer]] = OrderedDict()
        self._waiting: OrderedDict[_Key, Order] = OrderedDict()

    def keep(self, answer: Answer) -> None:
        quote_id = answer.quote_id if isinstance(answer, Reject) else None
        is_quote = answer.order_id is None
        key = (answer.member, answer.market, is_quote, answer.order_id or quote_id or "")
        self._answers.setdefault(key, []).append(answer)
        if len(self._answers) > ANSWERS_KEPT:
            self._answers.popitem(last=False)

    def for_event(self, event: Order | Quote, day_start_ns: int) -> list[Answer]:
        """The answers to an order or quote. Ids may be reused daily, so only today's count."""
        answers = self._answers.get(_key(event), ())
        return [answer for answer in answers if not 0 < answer.ts < day_start_ns]

    def hold(self, order: Order) -> Order | None:
        """Holds an order for its answer. Returns the oldest one if that had to be evicted."""
        self._waiting[_key(order)] = order
        return self._waiting.popitem(last=False)[1] if len(self._waiting) > MAX_WAITING else None

    def release(self, member: str, market: str, order_id: str) -> Order | None:
        return self._waiting.pop((member, market, False, order_id), None)

    def waiting(self) -> list[Order]:
        return list(self._waiting.values())

    def longest_waiting(self) -> Order | None:
        return next(iter(self._waiting.values()), None)

    def kept(self) -> list[Answer]:
        return [answer for answers in self._answers.values() for answer in answers]


def _key(event: Order | Quote) -> _Key:
    return event.member, event.market, isinstance(event, Quote), event.id
