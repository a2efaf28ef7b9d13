"""The parts of a report that is one self-contained HTML page, with no scripts."""

from collections.abc import Iterable
from html import escape
from importlib import resources
from typing import Final

from riskfuse.schemas.text import printable

_HEAD: Final = (
    '<!doctype html><html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
    """style-src 'unsafe-inline'">"""
)


def page(title: str, summary: str, notes: Iterable[str], sections: dict[str, list[str]]) -> str:
    """`sections` has the HTML of each member's, by its name."""
    style = (resources.files(__package__) / "page.css").read_text(encoding="utf-8")
    links = (f'<a href="#member-{n}">{escaped(name)}</a>' for n, name in enumerate(sections))
    parts = [
        f"{_HEAD}<title>{title}</title><style>{style}</style></head><body><h1>{title}</h1>",
        f"<p>{escaped(summary)}</p>",
        *map(aside, notes),
        f"<nav>{' '.join(links)}</nav>" if len(sections) > 1 else "",
    ]
    for index, (name, content) in enumerate(sections.items()):
        parts += [f'<section id="member-{index}"><h2>{escaped(name)}</h2>', *content, "</section>"]
    return "\n".join([*parts, "</body></html>\n"])


def aside(text: str) -> str:
    return f'<p class="aside">{escaped(text)}</p>'


def row(tag: str, names: Iterable[str], numbers: Iterable[str], asides: Iterable[str]) -> str:
    kinds = (("", names), (' class="number"', numbers), (' class="aside"', asides))
    cells = (f"<{tag}{kind}>{escaped(text)}</{tag}>" for kind, texts in kinds for text in texts)
    return f"<tr>{''.join(cells)}</tr>"


def escaped(text: str) -> str:
    return escape(printable(text))
