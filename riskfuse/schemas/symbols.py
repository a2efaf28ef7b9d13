"""OCC option symbols: a root, an expiry, C or P, and a strike in thousandths of a dollar."""

import re
from datetime import date
from typing import Final

from mypy_extensions import i64, mypyc_attr

from riskfuse.schemas.fingerprint import mix_text

CALL: Final = "call"
PUT: Final = "put"
STOCK: Final = "stock"
SHARES_PER_CONTRACT: Final = 100

_OCC: Final = re.compile(r"(\S{1,6}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)
# Other ways to write an option. No stock or future is written in any of them.
_OTHER_SPELLINGS: Final = re.compile(
    r"""
      \d{6} [\s_.-]* [CP] [\s_.-]* \d               # XYZ 261218C100, XYZ_121826P97.5
    | \d [\s_-]+ [CP] \s* \d                        # XYZ US 12/18/26 C100, ESZ6 C5000
    | \d .* [\s_/:$-] [\d.]+ [\s_-]* [CP] \b        # BTC-18DEC26-100-C, XYZ 12/18/2026 100 P
    | \d .* (?<![A-Z]) (CALL|PUT)S? \b | \b (CALL|PUT)S? \b .* \d
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_CACHE_SIZE: Final = 200_000


@mypyc_attr(acyclic=True)
class Series:
    """A parsed symbol. `symbol` is unpadded, so it is the same for both spellings of a series.

    `right` is CALL, PUT, or STOCK for a stock or future. `expiry` reads as YYYYMMDD and `strike` is
    in units of $0.0001; both are 0 for a stock. `is_misread` marks a symbol that is taken for a
    stock, but looks like an option.
    """

    def __init__(self, symbol: str, root: str, right: str, expiry: int, strike: int) -> None:
        self.symbol = symbol
        self.root = root
        self.right = right
        self.expiry = expiry
        self.strike = strike
        self.is_option = right != STOCK
        self.is_call = right == CALL
        self.is_misread = right == STOCK and _OTHER_SPELLINGS.search(symbol) is not None
        self.fingerprint: i64 = mix_text(0, symbol)


_parsed: Final[dict[str, Series]] = {}


def parse_series(symbol: str) -> Series:
    series = _parsed.get(symbol)
    if series is None:
        if len(_parsed) >= _CACHE_SIZE:
            _parsed.clear()
        series = _parsed[symbol] = _parse(symbol)
    return series


def option_symbol(root: str, expiry: date, right: str, strike: int) -> str:
    """The unpadded OCC symbol of a CALL or PUT, for a strike in units of $0.0001."""
    return f"{root}{expiry:%y%m%d}{'C' if right == CALL else 'P'}{strike // 10:08d}"


def _parse(symbol: str) -> Series:
    match = _OCC.fullmatch(symbol)
    if match is None:
        return Series(symbol, symbol, STOCK, 0, 0)
    root, year, month, day, letter, strike = match.groups()
    return Series(
        root + year + month + day + letter + strike,
        root,
        CALL if letter == "C" else PUT,
        int("20" + year + month + day),
        int(strike) * 10,
    )
