"""`riskfuse state`: exports all state to a file, or imports one into new topics."""

import argparse
from pathlib import Path

from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.cli.output import print_note
from riskfuse.cli.progress import progress_of
from riskfuse.connectors.kafka.topics import MAX_PARTITIONS
from riskfuse.engine.base.days import NS_PER_MS
from riskfuse.errors import RiskfuseError
from riskfuse.reports.formatting import counted
from riskfuse.schemas.text import printable, utc_text
from riskfuse.topology.archive.copier import Copier
from riskfuse.topology.archive.state_export import export_state
from riskfuse.topology.archive.state_file import read_state
from riskfuse.topology.archive.state_import import has_gone_on, import_state


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    export = actions.add_parser("export", help="write all state to a file; workers may run")
    export.add_argument(
        "--salvage",
        action="store_true",
        help="for topics that a worker refuses: take the last checkpoints, and nothing since",
    )
    load = actions.add_parser("import", help="put an exported state into new topics")
    load.add_argument(
        "--partitions", type=int, help="for topics that do not exist yet (default: as exported)"
    )
    load.add_argument(
        "--skip-ids",
        action="store_true",
        help="leave out the ids of any decisions that were made after the export",
    )
    for action in (export, load):
        action.add_argument("file", type=Path, metavar="FILE")
        add_kafka_options(action)


def run(args: argparse.Namespace) -> int:
    return _export(args) if args.action == "export" else _import(args)


def _export(args: argparse.Namespace) -> int:
    copiers: list[Copier] = []
    try:
        with progress_of("Exporting", lambda: (sum(it.records for it in copiers), None)):
            done = export_state(connection_from(args), args.file, args.salvage, copiers.append)
    except OSError as error:
        raise RiskfuseError(f"cannot write {args.file}: {error.strerror}") from None
    print(printable(f"Exported {counted(done.shards, 'shard')} to {args.file}."))
    if args.salvage:
        since = f" since {utc_text(done.oldest_ms * NS_PER_MS)}" if done.oldest_ms else ""
        print_note(
            f"what was decided{since} may be missing: after the import, compare `riskfuse status` "
            "with `riskfuse watch standing` of the old topics, and kill whoever must stay blocked"
        )
    if done.undecided:
        print_note(
            f"it lacks {counted(done.undecided, 'record')} that no worker has decided yet; "
            "before a move, let the workers catch up, and export again"
        )
    return 1 if done.undecided else 0


def _import(args: argparse.Namespace) -> int:
    if args.partitions is not None and not 1 <= args.partitions <= MAX_PARTITIONS:
        raise RiskfuseError(f"--partitions must be from 1 to {MAX_PARTITIONS:,}")
    connection, done = connection_from(args), [0]
    with progress_of("Importing shards", lambda: (len(done) - 1, None)):
        state = read_state(args.file)
        is_salvage = state.head["state"]["is_salvage"]
        gone_on = is_salvage or has_gone_on(connection, state)
        skips = args.skip_ids or bool(gone_on)
        shards = import_state(connection, state, args.partitions, skips, lambda: done.append(0))
    members, topics = counted(len(state.members), "member"), connection.topic("*")
    print(printable(f"Imported {members} into {counted(shards, 'shard')} of {topics}."))
    if gone_on:
        print_note("the old topics have decided more than this state has, so ids skip ahead")
    elif gone_on is None and not skips and state.head["state"]["had_workers"]:
        print_note(
            "ids go on from the export; if its workers decided more after it, import again under "
            "another prefix with --skip-ids"
        )
    return 0
