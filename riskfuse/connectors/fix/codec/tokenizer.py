"""Splits a frame into its fields, and checks its length and checksum."""

from typing import Final

from riskfuse.connectors.fix.codec import tags
from riskfuse.connectors.fix.codec.framing import Frame
from riskfuse.connectors.fix.codec.tag_values import Pair

SOH: Final = "\x01"


class TokenizedFrame:
    """A frame's tags and values. `flaws` are harmless, but a truncated frame may have lost data."""

    def __init__(self, frame: Frame) -> None:
        self.pairs: list[Pair] = []
        self.flaws: list[str] = ["wrong length of a data field"] if frame.wrong_data_length else []
        self._delimiter = frame.delimiter
        at = 0
        for start, end in frame.data:
            self._split(frame.text[at:start])
            self.pairs[-1] = (self.pairs[-1][0], frame.text[start:end])
            at = end
        self._split(frame.text[at:])
        self.is_truncated = False
        self._check(frame)

    def _split(self, text: str) -> None:
        if self._delimiter != "\0":
            text = text.replace("\0", "")
        parts = text.split(self._delimiter)
        if not text.isascii():
            parts = [_decode(part) for part in parts]
        pairs = self.pairs
        for part in parts:
            tag, equals, value = part.partition("=")
            if equals and tag.isdigit():
                pairs.append((tag, value))
            elif part.strip():
                self._add_malformed(part)

    def _add_malformed(self, part: str) -> None:
        tag, equals, value = part.partition("=")
        if equals and tag.strip().isdigit():
            self.pairs.append((tag.strip(), value))
        elif self._delimiter != SOH and self.pairs and not equals:
            # A delimiter such as | may be part of a value. Only free text reaches the limit.
            tag, value = self.pairs[-1]
            self.pairs[-1] = (tag, (value + self._delimiter + part)[:1024])
        elif "ignored a field that is not tag=value" not in self.flaws:
            self.flaws.append("ignored a field that is not tag=value")

    def _check(self, frame: Frame) -> None:
        logged = frame.text.removesuffix(self._delimiter) + self._delimiter
        sent = logged.replace(self._delimiter, SOH)
        declared = None
        if len(self.pairs) > 1 and self.pairs[1][0] == tags.BODY_LENGTH:
            digits = self.pairs[1][1]
            declared = int(digits) if digits.isdecimal() and len(digits) < 10 else None
        length = len(sent.split(SOH, 2)[-1])
        if declared != length:
            self.flaws.append("wrong body length")
        if frame.checksum is None:
            self.flaws.append("no checksum")
            mid_field = frame.interrupted and logged != frame.text
            self.is_truncated = mid_field or (declared is not None and declared > length)
        elif frame.checksum != _checksum(sent) and frame.checksum != _checksum(logged):
            self.flaws.append("wrong checksum")


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:03d}"


def _decode(text: str) -> str:
    """UTF-8 where the bytes are that, else Latin-1, which is what FIX prescribes."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeDecodeError:
        return text
