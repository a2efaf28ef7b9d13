"""Tells a FIX log from other input by its content."""

import re
from typing import Final

from riskfuse.connectors.fix.codec.framing import MESSAGE_START

_BOM: Final = b"\xef\xbb\xbf"
# Records and settings may quote a FIX message in a note. Their field names give them away.
_RISKFUSE_FIELD: Final = re.compile(
    r"""(?:^|[{,;\t|])\ *"?(?P<name>type|ts|member)"?\ *(?=[:,;\t|=\r\n])""",
    re.IGNORECASE | re.MULTILINE,
)
_PREAMBLE_SAMPLE: Final = 8192


def looks_like_fix(head: bytes) -> bool:
    """Whether `head` is the start of a FIX log. A longer `head` may turn False into True."""
    text = head.removeprefix(_BOM).decode("latin-1")
    start = MESSAGE_START.search(text)
    if start is None:
        return False
    preamble = text[: min(start.start(), _PREAMBLE_SAMPLE)]
    names = {found["name"].lower() for found in _RISKFUSE_FIELD.finditer(preamble)}
    return "member" not in names or len(names) < 2
