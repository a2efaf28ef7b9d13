"""A member as a market maker: its appointments, its quote limits and the classes they cover."""

from riskfuse.engine.base.rulebook import ActiveRulebook
from riskfuse.engine.limits.program_set import ProgramSet
from riskfuse.engine.rules.quotes.class_book import ClassBook
from riskfuse.schemas.controls import Appointments, ClassControl, QuoteLimits
from riskfuse.schemas.decisions import QUOTES

# A market, a class and a book. In settings, the market "" and the class "*" stand for any.
BookKey = tuple[str, str, str]


class MarketMaker:
    def __init__(self, rules: ActiveRulebook) -> None:
        self.rules = rules
        self.appointments: Appointments | None = None
        self.limits: dict[BookKey, QuoteLimits] = {}
        self.trials: dict[BookKey, QuoteLimits] = {}
        self.books: dict[BookKey, ClassBook] = {}
        self.speed_bumps = ProgramSet(QUOTES, rules)
        # By class, the latest days on which it executed without limits.
        self.unprotected: dict[str, list[int]] = {}
        self._appointed: set[str] | None = None

    def appoint(self, control: Appointments) -> None:
        self.appointments = control
        self._appointed = set(control.classes or [])

    def is_appointed(self, option_class: str) -> bool:
        return self._appointed is None or option_class in self._appointed

    def change(self, control: QuoteLimits) -> None:
        option_class = control.option_class or "*"
        place = (control.market or "", option_class, control.book)
        if control.notify_only:
            self.trials[place] = control
        else:
            self.limits[place] = control
            self.trials.pop(place, None)
        for book in self.books.values():
            if option_class in ("*", book.option_class):
                self._configure(book)

    def follow_rulebook(self) -> None:
        self.speed_bumps.follow_rulebook()
        for book in self.books.values():
            self._configure(book)

    def find(self, market: str, option_class: str, book_name: str) -> ClassBook | None:
        """None where the member has set no limits."""
        place = (market, option_class, book_name)
        book = self.books.get(place)
        if book is None:
            limits = self._settings_for(place)[0]
            if limits is not None:
                book = self.books[place] = ClassBook(market, option_class, limits)
                self._configure(book)
        return book

    def books_named_by(self, control: ClassControl) -> list[ClassBook]:
        return [
            book
            for book in self.books.values()
            if control.market in (None, book.market)
            and control.option_class in (None, "*", book.option_class)
            and control.book in (None, book.book)
        ]

    def _configure(self, book: ClassBook) -> None:
        limits, trial = self._settings_for((book.market, book.option_class, book.book))
        assert limits is not None, "limits are replaced, never removed"
        book.configure(limits, trial, self.rules)

    def _settings_for(self, place: BookKey) -> tuple[QuoteLimits | None, QuoteLimits | None]:
        """The enforced limits, and any trial that would replace them. Class outranks market."""
        market, option_class, book = place
        trial: QuoteLimits | None = None
        for any_class in (option_class, "*"):
            for any_market in (market, ""):
                candidate = (any_market, any_class, book)
                trial = trial or self.trials.get(candidate)
                if candidate in self.limits:
                    return self.limits[candidate], trial
        return None, None
