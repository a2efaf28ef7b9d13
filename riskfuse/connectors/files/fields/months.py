"""Reads a month or a quarter. A spreadsheet turns `2026-10` into the first day of that month."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import Final

from riskfuse.connectors.files.fields.dates import month_number
from riskfuse.connectors.files.fields.text import clean_text

_SPREADSHEET_EPOCH: Final = date(1899, 12, 30)
_DAY_NUMBER: Final = re.compile(r"[3-6]\d{4}", re.ASCII)
_MIDNIGHT: Final = re.compile(r"[T ](00?:00(:00)?(\.0+)?|12:00(:00)? ?AM)Z?$", re.IGNORECASE)
_FORMS: Final = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})[- ]?Q(?P<quarter>\d)",
        r"Q(?P<quarter>\d)[-/ ](?P<year>\d{4})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)([-/]0?1)?",
        r"(?P<year>\d{4})(?P<month>\d\d)(01)?",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        # The day is the first, so it does not matter whether it comes before the month.
        r"0?1[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<year>\d{4}|\d\d)",
        r"(?P<month>\d\d?)[-/]0?1[-/](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})\.?[- ](1, )?(?P<year>\d{4}|[2-9]\d)",
    )
]


def month_or_quarter(value: object) -> str:
    """Gives `2026-10` or `2026-Q4`. Other text stays as it is, for the rule to refuse."""
    written = value.isoformat() if isinstance(value, date) else clean_text(value)
    text = _MIDNIGHT.sub("", written)
    if _DAY_NUMBER.fullmatch(text):
        text = (_SPREADSHEET_EPOCH + timedelta(int(text))).isoformat()
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            year = parts["year"] if len(parts["year"]) == 4 else "20" + parts["year"]
            if "quarter" in parts:
                return f"{year}-Q{parts['quarter']}"
            with suppress(ValueError):
                return f"{date(int(year), month_number(parts['month']), 1):%Y-%m}"
    return written
