"""A shard's loop with no broker: its fetches are built by hand."""

from aiokafka.record.default_records import DefaultRecordBatchBuilder

from riskfuse.connectors.kafka.encoding import sequence_header
from riskfuse.connectors.kafka.encoding.codec import Decoder
from riskfuse.engine.core import Engine
from riskfuse.schemas import avro
from riskfuse.schemas.catalog import TOPIC_OF
from riskfuse.topology.formats.journal import LANE_BITS, TOPICS
from riskfuse.topology.loop.decider import Decider
from riskfuse.topology.loop.pending_step import PendingStep
from riskfuse.topology.loop.record_batches import Fetch
from riskfuse.topology.loop.shard_state import ShardState
from tests.support.build import MS, at
from tests.support.workers import checkpoints


def batch(offset, value, appended_ms=1_000, sequence=None, key=b"BD1"):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1_000_000)
    headers = (
        [] if sequence is None else [(sequence_header.HEADER, sequence_header.pack(*sequence))]
    )
    builder.append(0, at(appended_ms) // MS, key, value, headers)
    return offset.to_bytes(8) + bytes(builder.build())[8:]


class Shard:
    """All four lanes are at the live edge until a test says otherwise."""

    def __init__(self, engine=None, state=None):
        self.engine, self.state = engine or Engine(), state or ShardState()
        self.decider = Decider(0, 1, [0, 0, 0, 0], self.engine, self.state, Decoder())
        self.lanes = dict(zip(TOPICS, self.decider.merge.lanes, strict=True))
        for lane in self.lanes.values():
            lane.receive(Fetch(b"", 0, 0, []))

    def arrive(self, record, backlog=0, **how):
        self.put(TOPIC_OF[record.type], avro.encode(record), backlog, **how)

    def put(self, topic, value, backlog=0, **how):
        lane = self.lanes[topic]
        start = lane.fetched_to
        lane.receive(Fetch(batch(start, value, **how), start, start + 1 + backlog, []))

    def alerts(self, reason):
        """Decides all that has arrived, and returns the new alerts that have this reason."""
        found = []
        while True:
            self.decider.run(1_000_000)
            pending, self.decider.pending = self.decider.pending, PendingStep()
            found += [it for it in pending.firsts() if getattr(it, "reason", "") == reason]
            if len(pending.moves) == 0:
                return found

    def restarted(self):
        """Another shard, with this one's state as a checkpoint has it."""
        _, records = checkpoints.records_of(checkpoints.draft_of(self.engine, None, self.state))
        _, _, state = checkpoints.load(records)
        return Shard(self.engine, state)

    def taken(self):
        """A letter for each record taken so far: its topic's initial."""
        self.decider.run(1_000)
        moves = self.decider.pending.moves.getvalue()
        return "".join(TOPICS[move & LANE_BITS][0] for move in moves)
