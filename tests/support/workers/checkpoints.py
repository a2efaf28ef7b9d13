"""Takes checkpoints of an engine into a dict, with no broker."""

import asyncio
from contextlib import closing
from itertools import chain

from riskfuse.engine.core import Engine
from riskfuse.topology.checkpoints import pages
from riskfuse.topology.checkpoints.draft import Draft
from riskfuse.topology.checkpoints.pace import Pace
from riskfuse.topology.formats.journal import ORIGIN
from riskfuse.topology.loop.shard_state import ShardState


def records_of(draft, finished=ORIGIN, stamps=(0,) * (pages.BUCKETS + 1)):
    """Packs a draft. Returns its manifest, and the records to write, with the manifest's own."""
    with closing(draft):
        asyncio.run(draft.pack(Pace(is_hurried=lambda: True)))
    refs, segments = list(draft.pages.values()), list(chain(*draft.segments.values()))
    manifest = pages.Manifest(1, ORIGIN, finished, list(stamps), refs, 0, segments)
    return manifest, draft.records | {pages.manifest_key(0): manifest.pack()}


def draft_of(engine, previous=None, shard_state=None):
    draft = Draft(0, previous, pages.CHUNK_BYTES)
    draft.dump_common(engine, shard_state or ShardState())
    for bucket in {pages.bucket_of(name) for name in engine.members}:
        members = [name for name in engine.members if pages.bucket_of(name) == bucket]
        draft.dump_bucket(engine, bucket, members)
    return draft


def load(records):
    manifest = pages.Manifest.unpack(records[pages.manifest_key(0)])
    engine, shard_state = Engine(), ShardState()
    pages.load(0, manifest, records, engine, shard_state)
    return manifest, engine, shard_state
