"""A market maker's `quote_limits` controls, and which of them governs each book."""

from typing import ClassVar, Final

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.paged_table import PagedTable
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.schemas.controls import QuoteLimits

# A market, a class and a book. In settings, the market "" and the class "*" stand for any.
BookKey = tuple[str, str, str]

_CONTROLS_A_PAGE: Final = 128


def key_of(control: QuoteLimits) -> BookKey:
    return control.market or "", control.option_class or "*", control.book


class QuoteSettings(Saved):
    STATE: ClassVar[tuple[str, ...]] = ("enforced", "trials")

    def __init__(self, rulebook: ActiveRulebook) -> None:
        self._rulebook = rulebook
        self.enforced: PagedTable[BookKey, QuoteLimits] = PagedTable(_CONTROLS_A_PAGE)
        self.trials: KeyedTable[BookKey, QuoteLimits] = KeyedTable()

    def change(self, control: QuoteLimits) -> None:
        key = key_of(control)
        if control.notify_only:
            self.trials[key] = control
        else:
            self.enforced[key] = control
            self.trials.pop(key)

    def remove(self, control: QuoteLimits) -> None:
        if control.notify_only:
            self.trials.pop(key_of(control))
        else:
            self.enforced.remove(key_of(control))

    def in_place_of(self, control: QuoteLimits) -> QuoteLimits | None:
        """The setting that the control would replace."""
        key = key_of(control)
        return self.trials.get(key) if control.notify_only else self.enforced.get(key)

    def governing(self, key: BookKey) -> tuple[QuoteLimits | None, QuoteLimits | None]:
        """The limits that are enforced there, and any on trial that would replace them."""
        trial: QuoteLimits | None = None
        for candidate in _by_rank(key):
            trial = trial or self.trials.get(candidate)
            if candidate in self.enforced:
                return self.enforced[candidate], trial
        return None, None

    def covering(self, key: BookKey) -> list[QuoteLimits]:
        """The limits that are enforced there, and then the wider ones that they outrank."""
        return [self.enforced[it] for it in dict.fromkeys(_by_rank(key)) if it in self.enforced]

    def all(self) -> list[QuoteLimits]:
        return list(self.enforced.values())

    def new_book(self, key: BookKey) -> ClassBook:
        limits, trial = self.governing(key)
        assert limits is not None, "a book is opened only where there are limits"
        book = ClassBook(key[0], key[1], limits)
        book.configure(limits, trial, self._rulebook)
        return book

    def configure(self, book: ClassBook) -> None:
        limits, trial = self.governing((book.market, book.option_class, book.book))
        assert limits is not None, "a book is closed when its limits are removed"
        book.configure(limits, trial, self._rulebook)


def _by_rank(key: BookKey) -> list[BookKey]:
    """A control that names the class wins over one that names only the market."""
    market, option_class, book = key
    return [key, ("", option_class, book), (market, "*", book), ("", "*", book)]
