"""The API's answers. `openapi` turns these, with their docstrings, into its schemas.

Times are UTC text, since JavaScript's numbers cannot hold nanoseconds.
"""

from typing import Annotated, Any, Literal, TypedDict

from riskfuse.schemas.decisions import Figure

ControlJson = Annotated[dict[str, Any], "Control"]
AlertJson = Annotated[dict[str, Any], "Alert"]

Role = Literal["viewer", "operator", "member"]
Effect = Literal["pending", "applied", "refused", "unknown"]
Verdict = Literal[
    "forbidden", "refused", "unknown", "new", "changed", "approval", "act", "unchanged"
]

_OfClass = TypedDict("_OfClass", {"class": str | None})


class Place(_OfClass):
    member: str
    markets: list[str]
    group: str | None
    book: str | None


class Problem(TypedDict):
    """Why a request was not carried out."""

    error: str


class Probe(TypedDict):
    """The answer to a health check."""

    ok: bool


class Session(TypedDict):
    """Who is asking. Without tokens there is no name, and an action must give one."""

    name: str | None
    role: Role
    member: str | None
    version: str


class ShardStatus(TypedDict):
    """One shard. `lag` is in offsets. A member is told of its own shard alone."""

    shard: int
    state: Literal["live", "held", "recovering", "unknown"]
    detail: str | None
    worker: str | None
    lag: int | None
    members: int | None
    controls_offset: int | None


class Status(TypedDict):
    """Every shard, and whatever keeps this worker from reading Kafka."""

    shards: list[ShardStatus]
    troubles: list[str]


class BlockRow(Place):
    """A standing block, or a class whose quotes are held out. `remedy` is the control to send.

    `approved_by` names the first of two people who must re-enable it.
    """

    trip: str | None
    ts: str | None
    what: str
    all_markets: bool
    reason: str
    finding: str
    remedy: Literal["reenable", "reenter", "replenish"]
    approved_by: str | None


class Meter(TypedDict):
    """A limit and its use; a share of 1 is the limit. The peak is since the limit last changed."""

    reason: str
    observed: Figure
    peak: Figure
    limit: Figure
    share: float
    peak_share: float


class UsageRow(Place, Meter):
    """One limit of one member. With no `markets`, it is set but has met no event yet."""

    period_ms: int | None
    notify_only: bool
    blocked: bool


class ClassRow(Place):
    """A market maker's risk in one market, class and book. The shares are its fullest meter's."""

    state: Literal[
        "quoting", "no_quotes", "pulled", "blocked", "reentry_required", "contract_limit"
    ]
    trip: str | None
    leakage: int
    period_ms: int | None
    notify_only: bool
    share: float
    peak_share: float
    meters: list[Meter]


class CustomerRow(TypedDict):
    """A customer's orders this month. `limit` is 390 for each of the month's trading days.

    `daily_pace` is the average over the trading days so far.
    """

    member: str
    customer: str
    month: str
    orders: int
    limit: int
    share: float
    daily_pace: float
    over: bool
    professional: bool


class SettingRow(TypedDict):
    """A control in force, without its time, sender and note, so that it can be sent again."""

    member: str
    order: int
    control: ControlJson
    summary: str
    by: str | None
    note: str | None


class TripRow(Place):
    """A limit that was passed, or a kill. `leakage` is in contracts executed after a pull."""

    id: str
    ts: str
    what: str
    all_markets: bool
    reason: str
    finding: str
    stands: bool
    approved_by: str | None
    leakage: int


class Listing(TypedDict):
    """`total` counts every match. Nothing is known of the members on `unknown_shards`."""

    rows: list[Any]
    total: int
    unknown_shards: list[int]
    age_ms: int


class Rulebook(TypedDict):
    """The rulebook in force, as the one control that would give it."""

    control: ControlJson


class Alerts(TypedDict):
    """The latest alerts, newest first. `trouble` says why some may be missing."""

    rows: list[AlertJson]
    total: int
    trouble: str | None


class AuditRow(TypedDict):
    """A record of the controls topic. `id` is its shard and offset; `ts` is when Kafka took it."""

    id: str
    ts: str
    type: str
    member: str | None
    by: str | None
    note: str | None
    summary: str
    effect: Effect
    refusal: str | None


class Audit(TypedDict):
    """Controls, newest first. `trouble` says why some may be missing."""

    rows: list[AuditRow]
    total: int
    trouble: str | None


class TripStep(TypedDict):
    """An event of the window: what it added, and the figure with it."""

    ts: str
    before_trip_ms: float
    cause: str
    amount: Figure
    total: Figure


class Trip(TripRow):
    """A trip's evidence. `steps` is an even sample where `events` is larger.

    `set_by` is the control that set the limit, unless that is a built-in default.
    """

    cause: str | None
    observed: Figure | None
    limit: Figure | None
    period_ms: int | None
    set_by: SettingRow | None
    events: int
    steps: list[TripStep]
    since: list[AuditRow]


class FieldChange(TypedDict):
    """One field, in words. Null is unset."""

    field: str
    before: str | None
    after: str | None


class Change(TypedDict):
    """What one control would do. `index` is its place in the request.

    The verdict `approval` is for a re-enable that still needs its second person.
    """

    index: int
    type: str
    member: str | None
    subject: str
    verdict: Verdict
    fields: list[FieldChange]
    remarks: list[str]


class Preview(TypedDict):
    """`counts` is by verdict, and complete. `rows` has the first changes, faults on top."""

    rows: list[Change]
    counts: dict[str, int]
    notes: list[str]
    unknown_shards: list[int]


class Receipt(TypedDict):
    """The controls are on the log. Ask /api/action with the ticket for their effect."""

    ticket: str
    controls: int
    preview: Preview


class Outcome(TypedDict):
    """`applied` once every shard concerned has committed the controls, and refused none."""

    effect: Effect
    refusals: list[str]
