"""62-bit fingerprints of numbers and text. They are stored, so these functions never change.

They are made of machine arithmetic alone, which costs less than a call into a hash library would.
Compiled, a product wraps at 64 bits. Uncompiled it does not, and the mask makes the two agree.
"""

from typing import Final

from mypy_extensions import i64

MASK: Final = (1 << 62) - 1
_MULTIPLIER: Final = 0x2545F4914F6CDD1D


def mix(fingerprint: i64, value: i64) -> i64:
    """Adds a number to a fingerprint."""
    product: i64 = ((fingerprint ^ value) * _MULTIPLIER) & MASK
    return product ^ (product >> 31)


def mix_text(fingerprint: i64, text: str) -> i64:
    length: i64 = len(text)
    for index in range(length):
        fingerprint = ((fingerprint ^ ord(text[index])) * _MULTIPLIER) & MASK
        fingerprint ^= fingerprint >> 31
    return mix(fingerprint, length)
