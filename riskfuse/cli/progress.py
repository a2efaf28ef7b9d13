"""Progress bars, shown on a terminal and nowhere else."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from riskfuse.connectors.files.opening import InputFile


@contextmanager
def progress_bar(files: Sequence[InputFile]) -> Iterator[None]:
    if not files or not sys.stderr.isatty() or any(file.is_terminal for file in files):
        yield
        return
    # rich is slow to import, and only a terminal needs it.
    from rich import progress

    sizes = [file.size for file in files if file.size is not None]
    total = sum(sizes) if len(sizes) == len(files) else None
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.DownloadColumn()

    def count() -> tuple[int, int | None]:
        return sum(file.bytes_read for file in files), total

    with _showing("Reading", (*columns, progress.TimeRemainingColumn()), count):
        yield


@contextmanager
def progress_of(what: str, count: Callable[[], tuple[int, int | None]]) -> Iterator[None]:
    """`count` gives how much is done, and out of how much if that is known."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress

    columns = progress.BarColumn(), progress.TextColumn("{task.completed:,}")
    with _showing(what, (*columns, progress.TimeElapsedColumn()), count):
        yield


@contextmanager
def _showing(
    what: str, columns: Sequence[Any], count: Callable[[], tuple[int, int | None]]
) -> Iterator[None]:
    from rich.console import Console, RenderableType
    from rich.live import Live
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(what, *columns, console=console)
    task = bar.add_task("", total=count()[1])

    def drawn() -> RenderableType:
        done, total = count()
        bar.update(task, completed=done, total=total)
        return bar

    # Other output appears above the bar, unless standard output is a file or a pipe.
    with Live(
        console=console, get_renderable=drawn, transient=True, redirect_stdout=sys.stdout.isatty()
    ):
        yield
