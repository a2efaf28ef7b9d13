"""The base class of events and their parts, and the error for any invalid record."""

from typing import ClassVar

from mypy_extensions import mypyc_attr


class InvalidRecord(ValueError):
    """A record that cannot be read, or that makes no sense. Its text says why."""


@mypyc_attr(acyclic=True)
class ValueObject:
    """A plain value, compared and shown by the attributes that `FIELDS` names.

    Events are built millions of times, so they are not dataclasses, whose generated
    `__init__` would stay interpreted when this package is compiled.
    """

    FIELDS: ClassVar[tuple[str, ...]] = ()

    def values(self) -> list[object]:
        return [getattr(self, name) for name in self.FIELDS]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ValueObject):
            return False
        return type(self) is type(other) and self.values() == other.values()

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name)!r}" for name in self.FIELDS)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), {name: getattr(self, name) for name in self.FIELDS})


def _rebuild(kind: type, fields: dict[str, object]) -> object:
    return kind(**fields)
