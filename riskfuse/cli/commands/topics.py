"""`riskfuse topics create`: makes the topics with the right settings. Safe to repeat."""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict

from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.connectors.kafka import topics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["create"], help="create the topics that are missing")
    parser.add_argument(
        "--partitions",
        type=_up_to(topics.MAX_PARTITIONS),
        metavar="N",
        help="the number of shards, and so the most workers that can share the load; it cannot "
        f"change later (default: what the topics have, else {topics.DEFAULT_PARTITIONS})",
    )
    parser.add_argument(
        "--replication",
        type=_up_to(100),
        metavar="N",
        help="replicas of each new partition (default: 3, or the number of brokers if fewer)",
    )
    parser.add_argument(
        "--retention-days",
        type=_up_to(36_500),
        default=topics.DEFAULT_RETENTION_DAYS,
        metavar="DAYS",
        help="how long new topics keep their records (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON Lines")
    add_kafka_options(parser)


def run(args: argparse.Namespace) -> int:
    states = topics.create_topics(
        connection_from(args),
        args.partitions,
        replication=args.replication,
        specs=topics.topic_specs(args.retention_days),
    )
    for state in states:
        partitions = f"{state.partitions} partition{'' if state.partitions == 1 else 's'}"
        line = f"{'created' if state.created else 'exists':<8} {state.topic} ({partitions})"
        print(json.dumps(asdict(state)) if args.json else line)
    return 0


def _up_to(most: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not 1 <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not between 1 and {most:,}")
        return int(text)

    return count
