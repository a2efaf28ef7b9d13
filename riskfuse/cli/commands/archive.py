"""`riskfuse archive`: copies history to files, and goes on from where it left off."""

import argparse
import signal
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Final

from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.cli.output import print_note, print_notes
from riskfuse.cli.progress import progress_of
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.errors import RiskfuseError
from riskfuse.reports.formatting import counted
from riskfuse.schemas.text import printable
from riskfuse.topology.archive.copier import Copier
from riskfuse.topology.archive.day_snapshots import add_day_snapshots
from riskfuse.topology.archive.index import ArchiveDamaged, Index, hole_text
from riskfuse.topology.fatal_errors import FatalError
from riskfuse.topology.preflight import shard_count
from riskfuse.topology.tuning import tune_process

_SHORTEST_REST_S: Final = 1.0
_LONGEST_REST_S: Final = 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if need be")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--follow", action="store_true", help="go on copying until it is stopped")
    mode.add_argument(
        "--check", action="store_true", help="copy nothing, and check every file; needs no broker"
    )
    add_kafka_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.check:
        return _check(Index.read(args.folder))
    connection = connection_from(args)
    shards = shard_count(connection)
    tune_process()
    try:
        with closing(Index.open_to_write(args.folder)) as index:
            return _copy(connection, index, shards, args.follow)
    except OSError as error:
        raise RiskfuseError(f"cannot write to {args.folder}: {error.strerror}") from None


def _copy(connection: Connection, index: Index, shards: int, follows: bool) -> int:
    copier, stopped, began_s = Copier(connection, index), threading.Event(), time.monotonic()
    earlier_holes = index.holes()
    if follows:
        signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    with progress_of("Archiving", lambda: (copier.copied, max(copier.copied, copier.wanted))):
        while True:
            is_last = not follows or stopped.is_set()
            try:
                copier.copy_round(shards)
            except RiskfuseError as error:
                if is_last or isinstance(error, FatalError):
                    raise
                print_note(f"{error}; it will try again")
            for shard in range(shards):
                add_day_snapshots(index, shard)
            if is_last or copier.holes:
                break
            # Each round makes files, so they grow rarer once it has run for a while.
            rest_s = (time.monotonic() - began_s) / 10
            stopped.wait(min(max(rest_s, _SHORTEST_REST_S), _LONGEST_REST_S))
    print(printable(f"Copied {counted(copier.records, 'record')} to {index.folder}."))
    print(f"The archive's digest is {index.digest}.")
    print_notes(f"earlier, {hole_text(index, hole)}" for hole in earlier_holes)
    for hole in copier.holes:
        print_note(f"LOST: {hole_text(index, hole)}; the rest is copied")
    return 1 if copier.holes else 0


def _check(index: Index) -> int:
    files, faults, done = list(index.files()), index.unlisted(), 0
    with progress_of("Checking", lambda: (done, len(files))):
        for part in files:
            try:
                index.open_checked(part).close()
            except ArchiveDamaged as error:
                faults.append(str(error))
            done += 1
    faults += [hole_text(index, hole) for hole in index.holes()]
    if not files:
        faults.append(f"{index.folder} has no files, so nothing was checked")
    for fault in faults:
        print(printable(fault))
    verdict = counted(len(faults), "fault") if faults else "all are as they were written"
    print(f"Checked {counted(len(files), 'file')}: {verdict}.")
    print(f"The archive's digest is {index.digest}.")
    return 1 if faults else 0
