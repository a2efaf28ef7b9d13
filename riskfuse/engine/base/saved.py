"""State that saves and loads itself, so that no rule has code for checkpoints.

A class names its state in `STATE`. Each attribute named there holds one of:

- a container: a `Window`, an `IdMemory`, or a keyed, paged or packed table. Whatever can grow
  belongs in one;
- another `Saved` object, which exists already when its owner is loaded;
- a value that is only ever replaced whole: None, a number, text, a control, a trip, or a
  tuple of these.

The names are stored, so renaming one needs a migration. Adding one does not: where a checkpoint
lacks it, it keeps its initial value.
"""

from typing import Any, ClassVar, Final

from mypy_extensions import mypyc_attr

from riskfuse.engine.base.trips import Trip
from riskfuse.schemas.catalog import from_fields, to_fields
from riskfuse.schemas.controls import Control

_MAX_DECIMAL_BITS: Final = 2_000

Json = Any
# By id. Several parts of a member refer to one trip, so each is stored once, beside them.
Trips = dict[str, Trip]


@mypyc_attr(acyclic=True)
class Saved:
    """Something with state. A subclass's `STATE` adds to that of its base classes."""

    STATE: ClassVar[tuple[str, ...]] = ()

    def dump(self, trips: Trips) -> Json:
        """Returns the state as JSON values, and adds the trips that it refers to to `trips`."""
        return {name: dump_value(getattr(self, name), trips) for name in state_names(type(self))}

    def load(self, stored: Json, trips: Trips) -> None:
        """Takes what `dump` returned. The object must be new."""
        for name, value in stored.items():
            self.load_attribute(name, value, trips)

    def load_attribute(self, name: str, stored: Json, trips: Trips) -> None:
        part = getattr(self, name)
        if isinstance(part, Saved):
            part.load(stored, trips)
        else:
            setattr(self, name, load_value(stored, trips))


_state_names: Final[dict[type, list[str]]] = {}


def state_names(kind: type) -> list[str]:
    if kind not in _state_names:
        bases = reversed(kind.__mro__)
        _state_names[kind] = [name for base in bases for name in vars(base).get("STATE", ())]
    return _state_names[kind]


def dump_value(value: object, trips: Trips) -> Json:
    if value is None or isinstance(value, (str, bool, float)):
        return value
    if isinstance(value, int):
        # Python refuses to write or read a very long integer in decimal.
        return value if value.bit_length() <= _MAX_DECIMAL_BITS else {"hex": hex(value)}
    if isinstance(value, Saved):
        return value.dump(trips)
    if isinstance(value, tuple):
        return [dump_value(item, trips) for item in value]
    if isinstance(value, Trip):
        trips[value.id] = value
        return {"trip": value.id}
    if isinstance(value, Control):
        fields = {name: it for name, it in to_fields(value).items() if it is not None}
        return {"control": [value.type, fields]}
    raise TypeError(f"a {type(value).__name__} cannot be saved: keep it in a container")


def load_value(stored: Json, trips: Trips) -> Any:
    if isinstance(stored, (list, tuple)):
        return tuple([load_value(item, trips) for item in stored])
    if isinstance(stored, dict):
        if "hex" in stored:
            return int(stored["hex"], 16)
        return trips[stored["trip"]] if "trip" in stored else from_fields(*stored["control"])
    return stored
