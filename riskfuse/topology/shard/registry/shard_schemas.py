"""Brings the registry's answers into one shard, and into its journal.

A step's schemas hold for all its moves. So an id may get a meaning at any time, but can lose one
only between two steps.
"""

import logging
import time
from collections.abc import Callable
from typing import Final

from riskfuse.topology.checkpoints.recovery import RestoredShard
from riskfuse.topology.formats.control_schemas import with_meaning
from riskfuse.topology.formats.journal import CONTROLS
from riskfuse.topology.loop.decider import Decider
from riskfuse.topology.loop.lanes import EVERYTHING
from riskfuse.topology.shard.registry.lookups import MAX_SCHEMAS, WorkerRegistry
from riskfuse.topology.shard.registry.waits import HOLD_AFTER_S, SchemaWaits

log = logging.getLogger(__name__)

_REASON: Final = "registry_unavailable"
_WAS_HELD: Final = (
    "Shard {} decided nothing for {:.0f} s, as it had no schema ids for its commands and alerts. "
    "It is catching up now. The cause: {}"
)
_OUTAGE: Final = (
    "Workers go on with the schemas that they have, but a record with a new schema id will wait, "
    "and other programs may be unable to read commands. The cause: {}"
)


class ShardSchemas:
    """`wake` makes the shard decide and commit, and `raise_alert` is its ownership's."""

    def __init__(
        self,
        shard: int,
        registry: WorkerRegistry,
        restored: RestoredShard,
        decider: Decider,
        wake: Callable[[], None],
        raise_alert: Callable[[str, str | None, str], None],
    ) -> None:
        self._shard = shard
        self._registry = registry
        self._registrar = registry.registrar
        self._state = state = restored.shard_state
        self._decider = decider
        self._wake = wake
        self._raise_alert = raise_alert
        self._generation = registry.generation
        self._is_outdated = False
        self._lane_trouble: str | None = None
        self._is_hold_logged = False
        self._mute_since: tuple[float, str] | None = None
        self._waits = SchemaWaits(
            registry, state.schemas, restored.engine.members, self._adopt, wake
        )
        state.unconfirmed = set(state.schemas)
        decider.merge.judge = self._waits.judge

    @property
    def can_write(self) -> bool:
        return self._registrar.problem is None

    @property
    def held(self) -> str | None:
        """Why the shard, or one of its lanes, is waiting for the registry."""
        return self._registrar.problem or self._lane_trouble

    def prepare(self) -> bool:
        """Call it before each slice of deciding. Returns whether the shard may decide now."""
        now_s = time.monotonic()
        self._registry.keep_fresh(now_s, self._wake)
        if not self.can_write and self._state.registration is not None:
            self._registrar.offer(self._state.registration)
        is_ready = self.can_write and self._follow_registry()
        if is_ready:
            self._look_at_lanes(now_s)
            self._tell_of_outage(now_s)
        elif not self.can_write and (cause := self._registrar.failure):
            self._mute_since = self._mute_since or (now_s, cause)
        self._log_hold()
        return is_ready

    def _follow_registry(self) -> bool:
        """Journals any change of the registry. Returns False until the step under way is sealed."""
        state, pending = self._state, self._decider.pending
        saved, registration = state.registration, self._registrar.registration
        is_same_registry = saved is registration or (saved and saved.agrees_with(registration))
        if (
            self._is_outdated
            or self._generation != self._registry.generation
            or not is_same_registry
        ):
            if len(pending.moves) > 0:
                pending.is_hurried = True
                return False
            for schema_id, text in list(state.schemas.items()):
                if saved is None:  # release 0.1.0 gave an id one meaning for ever
                    state.control_schemas = with_meaning(state.control_schemas, schema_id, text, 0)
                self._set_schema(schema_id, "")
            self._decider.merge.forget_schemas()
            self._generation, self._is_outdated = self._registry.generation, False
        if saved is not registration:
            state.registration = registration
            if saved != registration:
                pending.registration, pending.is_hurried = registration, True
        return True

    def _adopt(self, schema_id: int, text: str) -> None:
        schemas = self._state.schemas
        if schemas.get(schema_id, text) != text or len(schemas) > MAX_SCHEMAS:
            self._is_outdated = True
            self._wake()
        else:
            self._set_schema(schema_id, text)

    def _set_schema(self, schema_id: int, text: str) -> None:
        self._decider.set_schema(schema_id, text)
        state, start = self._state, self._decider.merge.lanes[CONTROLS].position()
        state.control_schemas = with_meaning(state.control_schemas, schema_id, text, start)

    def _look_at_lanes(self, now_s: float) -> None:
        """Has each waiting record judged again, and says what may go ahead of it."""
        self._lane_trouble = None
        merge = self._decider.merge
        for lane in merge.lanes:
            if lane.awaits_schema and not merge.retry(lane):
                lane.passed_by = self._waits.passed_by(lane, now_s)
                if lane.passed_by == EVERYTHING:
                    cause = self._waits.cause(lane)
                    self._lane_trouble = f"its {lane.topic} wait: {cause}"
                    self._decider.hold(lane, cause)

    def _tell_of_outage(self, now_s: float) -> None:
        """A shard that has had no ids could raise no alert, so it does that afterwards."""
        if cause := self._registrar.take_outage():
            self._raise_alert(_REASON, None, _OUTAGE.format(cause))
        if self._mute_since is not None:
            (since_s, cause), self._mute_since = self._mute_since, None
            if now_s - since_s >= HOLD_AFTER_S:
                message = _WAS_HELD.format(self._shard, now_s - since_s, cause)
                self._raise_alert(_REASON, None, message)

    def _log_hold(self) -> None:
        held = self._lane_trouble or (self._registrar.failure and self._registrar.problem)
        if held and not self._is_hold_logged:
            log.error("shard %d is held: %s", self._shard, held)
        elif self._is_hold_logged and not held:
            log.info("shard %d is no longer held", self._shard)
        self._is_hold_logged = bool(held)
