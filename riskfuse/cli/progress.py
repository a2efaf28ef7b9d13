"""A progress bar over the files being read, shown on a terminal and nowhere else."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from riskfuse.connectors.files.opening import InputFile


@contextmanager
def progress_bar(files: Sequence[InputFile]) -> Iterator[None]:
    if not files or not sys.stderr.isatty() or any(file.is_terminal for file in files):
        yield
        return
    # rich is slow to import, and only a terminal needs it.
    from rich import progress
    from rich.console import Console, RenderableType
    from rich.live import Live

    sizes = [file.size for file in files if file.size is not None]
    console = Console(stderr=True, soft_wrap=True)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.DownloadColumn()
    bar = progress.Progress("Reading", *columns, progress.TimeRemainingColumn(), console=console)
    task = bar.add_task("", total=sum(sizes) if len(sizes) == len(files) else None)

    def drawn() -> RenderableType:
        bar.update(task, completed=sum(file.bytes_read for file in files))
        return bar

    # Other output appears above the bar, unless standard output is a file or a pipe.
    with Live(
        console=console, get_renderable=drawn, transient=True, redirect_stdout=sys.stdout.isatty()
    ):
        yield
