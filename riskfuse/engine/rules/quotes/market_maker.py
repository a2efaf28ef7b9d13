"""A member as a market maker: its appointments, its quote limits and the classes they cover."""

from typing import ClassVar

from riskfuse.engine.base.keyed_table import KeyedTable
from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.base.saved import Saved
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.rules.quotes.appointments import AppointedClasses
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.engine.rules.quotes.risk_parameters import UnprotectedDays
from riskfuse.schemas.controls import ClassControl, QuoteLimits
from riskfuse.schemas.decisions import QUOTES

# A market, a class and a book. In settings, the market "" and the class "*" stand for any.
BookKey = tuple[str, str, str]


class MarketMaker(Saved):
    """A class's book is opened when it is first quoted or executed, if it has limits."""

    # Books are loaded after the limits that they are opened with.
    STATE: ClassVar[tuple[str, ...]] = (
        *("appointed", "limits", "trials", "books", "speed_bumps", "unprotected"),
    )

    def __init__(self, rulebook: ActiveRulebook) -> None:
        self.rulebook = rulebook
        self.appointed = AppointedClasses()
        self.limits: KeyedTable[BookKey, QuoteLimits] = KeyedTable()
        self.trials: KeyedTable[BookKey, QuoteLimits] = KeyedTable()
        self.books: KeyedTable[BookKey, ClassBook] = KeyedTable(self._new_book)
        self.speed_bumps = ProgramSet(QUOTES, rulebook)
        self.unprotected: UnprotectedDays = KeyedTable()

    def change(self, control: QuoteLimits) -> None:
        option_class = control.option_class or "*"
        key = (control.market or "", option_class, control.book)
        if control.notify_only:
            self.trials[key] = control
        else:
            self.limits[key] = control
            self.trials.pop(key)
        for book in self.books.values():
            if option_class in ("*", book.option_class):
                self._configure(book)

    def follow_rulebook(self) -> None:
        self.speed_bumps.follow_rulebook()
        for book in self.books.values():
            self._configure(book)

    def find(self, market: str, option_class: str, book_name: str) -> ClassBook | None:
        """The book, or None if the member has no limits for it."""
        key = (market, option_class, book_name)
        book = self.books.get(key)
        if book is None and self.settings_for(key)[0] is not None:
            book = self.books[key] = self._new_book(key)
        return book

    def books_named_by(self, control: ClassControl) -> list[ClassBook]:
        return [
            book
            for book in self.books.values()
            if control.market in (None, book.market)
            and control.option_class in (None, "*", book.option_class)
            and control.book in (None, book.book)
        ]

    def settings_for(self, key: BookKey) -> tuple[QuoteLimits | None, QuoteLimits | None]:
        """The limits that are enforced there, and any on trial that would replace them.

        A control that names the class wins over one that names only the market.
        """
        market, option_class, book = key
        trial: QuoteLimits | None = None
        for any_class in (option_class, "*"):
            for any_market in (market, ""):
                candidate = (any_market, any_class, book)
                trial = trial or self.trials.get(candidate)
                if candidate in self.limits:
                    return self.limits[candidate], trial
        return None, None

    def _new_book(self, key: BookKey) -> ClassBook:
        limits = self.settings_for(key)[0]
        assert limits is not None, "a book is opened only where there are limits"
        book = ClassBook(key[0], key[1], limits)
        self._configure(book)
        return book

    def _configure(self, book: ClassBook) -> None:
        limits, trial = self.settings_for((book.market, book.option_class, book.book))
        assert limits is not None, "limits are replaced, never removed"
        book.configure(limits, trial, self.rulebook)
