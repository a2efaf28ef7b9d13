"""`riskfuse examples`: copies out the sample files that are installed with the package."""

import argparse
from importlib.resources import files
from pathlib import Path

from riskfuse.errors import RiskfuseError
from riskfuse.schemas.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default="examples", metavar="DIR", help="default: examples"
    )


def run(args: argparse.Namespace) -> int:
    for sample in sorted((files("riskfuse") / "examples").iterdir(), key=lambda it: it.name):
        target = args.folder / sample.name
        try:
            args.folder.mkdir(parents=True, exist_ok=True)
            if is_new := not target.exists():
                target.write_bytes(sample.read_bytes())
        except OSError as error:
            raise RiskfuseError(f"cannot write {target}: {error.strerror}") from None
        print(printable(f"wrote {target}" if is_new else f"kept {target}, which was there"))
    return 0
