"""`riskfuse replay`: replays the journal, to print or verify decisions, or to try other limits."""

import argparse
import json
from collections import Counter
from dataclasses import asdict
from datetime import tzinfo
from zoneinfo import ZoneInfo

from riskfuse.cli.history_options import settings_for
from riskfuse.cli.output import print_decision, print_notes
from riskfuse.cli.source_options import add_source_options, open_topics
from riskfuse.reports.formatting import counted
from riskfuse.schemas.controls import Control
from riskfuse.schemas.text import printable
from riskfuse.topology.replay.replay_range import ReplayRange, parse_bound
from riskfuse.topology.replay.result_text import change_lines, difference_lines
from riskfuse.topology.replay.retained_topics import RetainedTopics
from riskfuse.topology.replay.shard_replay import ShardReplay, in_time_order
from riskfuse.topology.replay.trip_changes import TripChanges
from riskfuse.topology.replay.verify import Verifier
from riskfuse.topology.replay.what_if import WhatIf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A PLACE is a time, such as 2026-10-05T09:30:00 (in the rulebook's time zone by default), "
        "or offsets: TOPIC:PARTITION:OFFSET, TOPIC:OFFSET for every partition, or OFFSET for "
        "every input topic. Separate several offsets with commas."
    )
    for option, name, meaning in (("--from", "start", "start at"), ("--to", "end", "stop before")):
        parser.add_argument(
            option, dest=name, action="append", default=[], metavar="PLACE", help=f"{meaning} this"
        )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--verify",
        action="store_true",
        help="compare with what was published, and exit 1 at the first difference",
    )
    mode.add_argument(
        "--limits", metavar="FILE", help="show how the trips would differ under these settings"
    )
    parser.add_argument("--json", action="store_true", help="print JSON Lines")
    add_source_options(parser)


def run(args: argparse.Namespace) -> int:
    with open_topics(args) as topics:
        return _replay(topics, args)


def _replay(topics: RetainedTopics, args: argparse.Namespace) -> int:
    zone = ZoneInfo(topics.rulebook().timezone)
    replay_range = ReplayRange(
        parse_bound("--from", args.start, zone, topics.shards),
        parse_bound("--to", args.end, zone, topics.shards),
    )
    settings = None if args.limits is None else settings_for(topics, args.limits)
    shards = replay_range.shards(topics.shards)
    replays = [ShardReplay(topics, shard, replay_range) for shard in shards]
    is_verified = True
    if args.verify:
        is_verified = _verify(replays, args.json)
    elif settings is not None:
        _what_if(replays, settings, zone, args.json)
    else:
        for decision in in_time_order(replay.decisions() for replay in replays):
            print_decision(decision, args.json)
    print_notes(note for replay in replays for note in replay.notes())
    print_notes([f"replayed {counted(sum(replay.records for replay in replays), 'record')}"])
    return 0 if is_verified else 1


def _verify(replays: list[ShardReplay], as_json: bool) -> bool:
    agreed: Counter[str] = Counter(commands=0, alerts=0)
    found = None
    for verifier in map(Verifier, replays):
        found = verifier.first_difference()
        agreed.update(verifier.agreed)
        if found is not None:
            break
    is_empty = found is None and not any(replay.records for replay in replays)
    if as_json:
        difference = found and asdict(found) | {"fields": found.fields()}
        result = {"type": "verification", "verified": found is None and not is_empty, **agreed}
        print(json.dumps(result | {"difference": difference}))
    elif found is not None:
        print(*map(printable, difference_lines(found)), sep="\n")
    elif is_empty:
        print(
            "Nothing was verified: there is no decided record in that range, or all have aged out."
        )
    else:
        commands = counted(agreed["commands"], "command")
        alerts = counted(agreed["alerts"], "alert")
        print(f"Verified: {commands} and {alerts} are exactly as published.")
    return found is None and not is_empty


def _what_if(
    replays: list[ShardReplay], settings: list[Control], zone: tzinfo, as_json: bool
) -> None:
    changes = TripChanges()
    runs = [WhatIf(replay, settings, changes) for replay in replays]
    for decision in in_time_order(run.decisions() for run in runs):
        if as_json:
            print_decision(decision, as_json=True)
    if as_json:
        lines = [*(change.to_json() for change in changes.in_time_order()), changes.summary_json()]
        print(*map(json.dumps, lines), sep="\n")
    else:
        print(*map(printable, change_lines(changes, zone)), sep="\n")
    print_notes(note for run in runs for note in run.overrides.notes())
