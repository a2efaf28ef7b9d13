"""The types of the responses about actions. As in `responses`, their names are public."""

from typing import Literal, NotRequired, TypedDict

from riskfuse.console.responses import Effect, EngineStatus

Verdict = Literal[
    "forbidden", "refused", "unknown", "new", "changed", "approval", "act", "unchanged"
]
Risk = Literal["kill", "loosening"]
Result = Literal["unknown", "waiting", "still_stopped", "partly", "scheduled", "done"]


class FieldChange(TypedDict):
    """How one field would change, in words. Null means that it is not set."""

    field: str
    before: str | None
    after: str | None


class Change(TypedDict):
    """What one control would do. `index` is its place in the request.

    The verdict `approval` is for a re-enable or a loosening that still needs its second person.
    """

    index: int
    type: str
    member: str | None
    subject: str
    verdict: Verdict
    risk: Risk | None
    fields: list[FieldChange]
    remarks: list[str]


class UnknownName(TypedDict):
    """A name that is in no setting and no event. `message` says so, and gives the `nearest`."""

    kind: Literal["member", "group", "market", "class"]
    name: str
    member: str
    type: str
    nearest: str | None
    message: str


class MemberSeen(TypedDict):
    """What a preview saw of one member. Workers send it only to each other."""

    member: str
    mark: str
    commands: int
    now_ns: str
    digest: str


class Preview(TypedDict):
    """What some controls would do. `counts` and `risks` give how many have each verdict and risk.

    `rows` may list only some of them. Those that are forbidden or refused come first, then kills,
    and then loosenings. Send `state` with the action, and it is refused unless it still does this.
    """

    rows: list[Change]
    counts: dict[str, int]
    risks: dict[str, int]
    notes: list[str]
    unknown_names: list[UnknownName]
    unknown_shards: list[int]
    state: str
    seen: NotRequired[list[MemberSeen]]


class Receipt(TypedDict):
    """The controls have been published. Pass `ticket` to /api/action to learn their effect."""

    ticket: str
    controls: int
    preview: Preview


class Report(TypedDict):
    """What stands after an action, read from its shards. Only `done` needs no further look."""

    result: Result
    summary: str
    lines: list[str]


class Outcome(TypedDict):
    """The effect of an action. It is `applied` once its shards have committed every control.

    That means decided, and `report` then says what came of it. An applied kill or re-enable is also
    `carried_out`, once there is a matching engine and none of the `engines` is behind.
    `out_of_date` means that a shard refused it, because something had changed since its preview.
    """

    effect: Effect
    refusals: list[str]
    out_of_date: NotRequired[bool]
    report: NotRequired[Report]
    carried_out: NotRequired[bool]
    engines: NotRequired[list[EngineStatus]]


class Members(TypedDict):
    """The members that have a setting or a block, or have sent an event.

    For a `name`, `known` says whether it is one of them, and is null if its shard does not answer.
    """

    members: list[str]
    unknown_shards: list[int]
    known: NotRequired[bool | None]
    nearest: NotRequired[str | None]
