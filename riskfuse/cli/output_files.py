"""Files that a command writes its results to."""

from pathlib import Path

from riskfuse.errors import RiskfuseError


def check_writable(targets: list[Path], files: list[str]) -> None:
    """Refuses a bad output path now, since reading the history may take a long time."""
    in_use = {Path(file).resolve() for file in files}
    for path in targets:
        if path.resolve() in in_use:
            raise RiskfuseError(f"{path} is named twice, and would be overwritten")
        if not path.parent.is_dir():
            raise RiskfuseError(f"cannot write {path}: there is no folder {path.parent}")
        in_use.add(path.resolve())


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise RiskfuseError(f"cannot write {path}: {error.strerror}") from None
