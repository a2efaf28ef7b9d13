"""Words a backlog as one message, in which nothing that a user wrote can act as markup."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from typing import Final, NamedTuple

from riskfuse.notify.backlog import NOTICES, OTHERS, Key, Sum, shortened
from riskfuse.schemas.decisions import CRITICAL, INFO, WARNING
from riskfuse.schemas.text import printable, utc_text

SEVERITIES: Final = (INFO, WARNING, CRITICAL)

_MAX_NAME_LENGTH: Final = 60
_MAX_NAMES_LENGTH: Final = 300
# Mentions, tags, links, emphasis, entities and a mail header's encoded words. An underscore within
# a word means nothing anywhere, and reason codes are full of them.
_MARKUP: Final = re.compile(
    r"[@<>\[\]*~|\\]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|:(?=//)|=(?=\?)|(?<=\bwww)\.", re.I
)
_TO_FULL_WIDTH: Final = 0xFEE0


class Message(NamedTuple):
    severity: str
    title: str
    body: str


def plain(text: str) -> str:
    """Puts look-alikes in the place of markup.

    Escaping would not do: Discord and Mattermost act on markup in what apprise sends as plain text,
    and a webhook may pass it on to anything.
    """
    text = printable(text).replace("`", "'")
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), text)


def compose(source: str, sums: Sequence[Sum], told: Container[Key], room: int) -> Message:
    """Gives sums in full for about `room` characters, and then counts the rest by reason.

    Those that were `told` lately give way to the others.
    """
    ordered = _by_urgency(sums, told)
    lines: list[str] = []
    for it in ordered:
        line = _in_full(it)
        room -= len(line)
        if lines and room < 0 and it.reason not in NOTICES:
            break
        lines.append(line)
    rest = defaultdict(list)
    for it in ordered[len(lines) :]:
        rest[it.severity, it.reason].append(it)
    lines += map(_in_short, rest.values())
    more = sum(it.alerts for it in sums) - 1
    title = f"{source}: {_subject(ordered[0])}{f', and {more:,} more' if more else ''}"
    severity = max((it.severity for it in sums), key=SEVERITIES.index)
    return Message(severity, plain(title), "\n\n".join(map(plain, lines)))


def _by_urgency(sums: Sequence[Sum], told: Container[Key]) -> list[Sum]:
    """Notices, newest first, and then by severity. Within one, reasons and members take turns."""
    notices = sorted((it for it in sums if it.reason in NOTICES), key=lambda it: -it.ts)
    turns, ranks = Counter[Key](), {}
    for it in sorted(sums, key=lambda it: it.key in told):
        if it.reason not in NOTICES:
            shares = [(it.severity, "reason", it.reason), (it.severity, "member", it.member)]
            turns.update(shares)
            turn = max(turns[share] for share in shares)
            ranks[it] = (-SEVERITIES.index(it.severity), it.key in told, turn)
    return notices + sorted(ranks, key=ranks.__getitem__)


def _subject(it: Sum) -> str:
    member = f" for {shortened(it.member, _MAX_NAME_LENGTH)}" if it.member else ""
    return f"{it.severity.upper()} {shortened(it.reason, _MAX_NAME_LENGTH)}{member}"


def _in_full(it: Sum) -> str:
    times = f", {it.alerts:,} times, last" if it.alerts > 1 else ""
    alert_id = f" ({it.id})" if it.id else ""
    when = utc_text(it.ts)[:19].replace("T", " ")
    return f"{_subject(it)}{times} at {when} UTC: {it.message}{alert_id}"


def _in_short(like: list[Sum]) -> str:
    names = [shortened(it.member, _MAX_NAME_LENGTH) for it in like if it.member]
    kept = [name for name in names if name != OTHERS]
    while len(", ".join(kept)) > _MAX_NAMES_LENGTH:
        kept.pop()
    whose = ", ".join(kept + ["others"] * (len(kept) < len(names)))
    subject, count = _subject(like[0]._replace(member="")), sum(it.alerts for it in like)
    return f"{subject}: {count:,} more{f', for {whose}' if whose else ''}."
