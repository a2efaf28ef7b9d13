"""The FILE arguments that several commands share, and the one stream of records that they give."""

import argparse
import codecs
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Final

from riskfuse.cli.progress import progress_bar
from riskfuse.connectors.files.file_source import FileSource
from riskfuse.connectors.files.merging import FileMerge
from riskfuse.connectors.files.name_check import NameCheck
from riskfuse.connectors.files.opening import STANDARD_INPUT, InputFile
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.files.rulebook_tracker import RulebookTracker
from riskfuse.connectors.fix import add_fix_arguments, fix_options
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.connectors.read_summary_text import summary_lines
from riskfuse.connectors.settings import SettingsFile, read_settings
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.catalog import Input
from riskfuse.schemas.text import printable

MOST_SKIPS_SHOWN: Final = 20


def add_input_arguments(
    parser: argparse.ArgumentParser,
    *,
    required: bool = True,
    limits: bool = True,
    follow: bool = False,
) -> None:
    files = parser.add_argument(
        "files",
        nargs="+",
        default=[],
        metavar="FILE",
        help="JSON Lines, CSV, FIX, Avro or settings, gzipped or not; - is standard input",
    )
    # With nargs="*", argparse would take no files at once, and then refuse those after an option.
    files.required = required
    if limits:
        parser.add_argument(
            "--limits",
            action=_Once,
            metavar="FILE",
            help="settings, as TOML, CSV, xlsx or JSON",
        )
    if follow:
        parser.add_argument(
            "--follow", action="store_true", help="keep reading as the files grow and rotate"
        )
    parser.set_defaults(reads_limits=limits)
    spelling = parser.add_argument_group("where a file is ambiguous")
    spelling.add_argument(
        "--encoding", type=_encoding, metavar="NAME", help="a code page, such as cp1250"
    )
    spelling.add_argument("--date-order", choices=("mdy", "dmy"), help="how to read 05/10/2026")
    spelling.add_argument(
        "--decimal-mark", choices=(".", ","), metavar="MARK", help=". or , to settle 1,234"
    )
    add_fix_arguments(parser)


class Inputs:
    """The records of the settings and the files, merged. It can be iterated once."""

    def __init__(
        self,
        settings: SettingsFile | None,
        sources: list[FileSource],
        on_idle: Callable[[], object],
    ) -> None:
        self.settings_file = settings
        self.settings = [] if settings is None else settings.controls
        self.accounts = [source.summary for source in sources]
        self.roll_call = NameCheck()
        self._merge = FileMerge(self.settings, sources, on_idle)

    def __iter__(self) -> Iterator[Input]:
        for record in self._merge:
            self.roll_call.add(record)
            yield record


@contextmanager
def open_inputs(
    args: argparse.Namespace, *, on_idle: Callable[[], object] | None = None, quiet: bool = False
) -> Iterator[Inputs]:
    """`on_idle` runs while followed files are silent. `quiet` keeps off standard error."""
    options = ReadOptions(
        encoding=args.encoding,
        date_order=args.date_order,
        decimal_mark=args.decimal_mark,
        fix=fix_options(args),
    )
    limits = args.limits if args.reads_limits else None
    if [*args.files, limits].count(STANDARD_INPUT) > 1:
        raise RiskfuseError("standard input can be read only once")
    settings = None if limits is None else read_settings(limits, options=options)
    follow = getattr(args, "follow", False)
    on_skip = None if quiet else _SkipPrinter(endless=follow)
    with ExitStack() as stack:
        files = [
            stack.enter_context(closing(InputFile(path, follow=follow))) for path in args.files
        ]
        fills_the_screen = getattr(args, "json", False) and sys.stdout.isatty()
        if not (quiet or follow or fills_the_screen):
            stack.enter_context(progress_bar(files))
        zone = RulebookTracker().zone
        sources = [
            FileSource(file.generations(), ReadSummary(file.name, on_skip), options, zone)
            for file in files
        ]
        yield Inputs(settings, sources, on_idle or (lambda: None))


def finish_inputs(inputs: Inputs, *, repeats: int = 0, to_stderr: bool = False) -> int:
    """Prints the account of the input, and returns the exit status that it calls for."""
    lines = summary_lines(inputs.accounts, repeats)
    notes = inputs.roll_call.notes()
    if (settings := inputs.settings_file) is not None:
        lines.append(f"  {settings.name} (settings): {len(settings.controls):,} read")
        lines += [f"    note: {note}" for note in settings.notes]
    sys.stdout.flush()
    for line in lines + [f"  note: {note}" for note in notes]:
        print(printable(line), file=sys.stderr if to_stderr else sys.stdout)
    return int(any(account.skipped for account in inputs.accounts))


class _SkipPrinter:
    """Tells of the first skips at once. A run with no end goes on telling, ever more seldom."""

    def __init__(self, *, endless: bool) -> None:
        self._endless = endless
        self._count = 0

    def __call__(self, text: str) -> None:
        self._count += 1
        if self._count <= MOST_SKIPS_SHOWN:
            print(f"riskfuse: skipped {printable(text)}", file=sys.stderr)
        elif self._endless and self._count.bit_count() == 1:
            print(f"riskfuse: {self._count:,} skipped, lately {printable(text)}", file=sys.stderr)
        elif self._count == MOST_SKIPS_SHOWN + 1:
            print("riskfuse: more is skipped; the account at the end counts it", file=sys.stderr)


class _Once(argparse.Action):
    """Refuses a second value, which argparse would let replace the first without a word."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option_string} takes one file; name further settings as FILE")
        setattr(namespace, self.dest, values)


def _encoding(name: str) -> str | None:
    try:
        if codecs.lookup(name).name.startswith(("utf-16", "utf-32")):
            return None  # These are recognised from the content.
        if b'a,"\n'.decode(name) == 'a,"\n':
            return name
    except (LookupError, ValueError):
        pass
    raise argparse.ArgumentTypeError(f"{name!r} is not an encoding that riskfuse can read")
