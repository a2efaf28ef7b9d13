"""An engine's state as versioned bytes, and back.

A member is four blobs, one for each of TABLES, and the exchange's own state is one more. A blob is
a version byte, followed by packed JSON in which integers may be of any size.

Limits are not stored, but worked out again from their controls and the rulebook. So the exchange
must be loaded before its members.
"""

from collections.abc import Mapping
from typing import Final

from riskfuse.engine import saved_state_v1
from riskfuse.engine.base.packing import (
    GiveBack,
    KeepApart,
    dump_trips,
    load_trips,
    pack_json,
    unpack_json,
)
from riskfuse.engine.base.saved import Json, Trips, dump_value, load_value
from riskfuse.engine.core import Engine
from riskfuse.errors import RiskfuseError

VERSION: Final = 2
TABLES: Final = ("rates", "quotes", "tallies", "members")


def take_changed(engine: Engine) -> list[str]:
    """The members that have changed since the last call, or since they were loaded."""
    changed = [member for member in engine.members.values() if member.changed]
    for member in changed:
        member.changed = False
    return [member.name for member in changed]


def dump_exchange(engine: Engine) -> bytes:
    rulebook = engine.rulebook
    state = {
        "edition": rulebook.edition,
        "ids": [rulebook.ids_after, rulebook.id_suffix],
        "rulebook": dump_value(rulebook.as_control(), {}),
        "rate_setters": {field: dump_value(it, {}) for field, it in rulebook.rate_setters.items()},
        "out": engine.out.dump({}),
        "approvals": engine.approvals.dump({}),
    }
    return _pack(state)


def load_exchange(engine: Engine, blob: bytes) -> None:
    state = _unpack("exchange", blob)
    engine.rulebook.edition = state["edition"]
    engine.rulebook.ids_after, engine.rulebook.id_suffix = state.get("ids", (0, ""))
    engine.rulebook.change(load_value(state["rulebook"], {}))
    setters = state["rate_setters"]
    engine.rulebook.rate_setters = {field: load_value(it, {}) for field, it in setters.items()}
    engine.out.load(state["out"], {})
    engine.approvals.load(state["approvals"], {})


def dump_member(
    engine: Engine, name: str, keep_apart: Mapping[str, KeepApart] | None = None
) -> dict[str, bytes]:
    """By table. The blobs are whole, unless each table's segments are to be kept apart."""
    member = engine.members[name]
    trips: Trips = {}
    state = member.dump(trips)
    states = {
        "rates": member.orders.dump(trips),
        "quotes": member.maker.dump(trips),
        "tallies": member.tallies.dump(trips),
    }
    states["members"] = {"trips": dump_trips(trips), "member": state}
    return {it: _pack(states[it], keep_apart[it] if keep_apart else None) for it in TABLES}


def load_member(
    engine: Engine,
    name: str,
    blobs: Mapping[str, bytes],
    give_back: Mapping[str, GiveBack] | None = None,
) -> None:
    states = {it: _unpack(it, blobs[it], give_back[it] if give_back else None) for it in TABLES}
    engine.members.pop(name, None)
    member = engine.member(name)
    trips: Trips = {}
    load_trips(states["members"]["trips"], trips)
    member.load(states["members"]["member"], trips)
    member.orders.load(states["rates"], trips)
    member.maker.load(states["quotes"], trips)
    member.tallies.load(states["tallies"], trips)
    for control in member.enforced_settings():
        member.names.add_settings(control)
    member.changed = False


def _pack(state: Json, keep_apart: KeepApart | None = None) -> bytes:
    return pack_json(state, bytes([VERSION]), keep_apart)


def _unpack(part: str, blob: bytes, give_back: GiveBack | None = None) -> Json:
    if blob[0] not in (1, VERSION):
        raise RiskfuseError(
            f"a checkpoint has format {blob[0]}, and this riskfuse reads up to {VERSION}: "
            "upgrade it"
        )
    if blob[0] == 1:
        return saved_state_v1.migrate(part, blob[1:])
    return unpack_json(blob[1:], give_back)
