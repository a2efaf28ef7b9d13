"""`index.jsonl`, which lists an archive's files with their digests.

Lines are only ever added. Each has the digest of its own text and of the line before, so the last
digest stands for the whole archive. A file is written under a `.part` name, then listed, and then
renamed. So a run that is killed leaves nothing that could be taken for a change.
"""

import fcntl
import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Final, NotRequired, TypedDict

from riskfuse.errors import RiskfuseError
from riskfuse.topology.archive.containers import VERSION

NAME: Final = "index.jsonl"
UNFINISHED: Final = ".part"
SCHEMAS_FOLDER: Final = "writer-schemas"

_DIGEST_KEY: Final = ', "digest": "'


class ArchiveDamaged(RiskfuseError):
    """A file of an archive is missing, or is not as it was written."""


class Part(TypedDict):
    """One file, which has a partition's records from offset `start` up to `end`.

    If it has no `name`, those records had aged out before they could be copied.
    """

    topic: str
    shard: int
    start: int
    end: int
    name: NotRequired[str]
    sha256: NotRequired[str]
    records: NotRequired[int]
    first_ms: NotRequired[int]  # When Kafka took its first record.
    min_ts: NotRequired[int]  # Of inputs: no record counts at an earlier time.
    step: NotRequired[int]  # Of the journal and of decisions: the last.
    first_step: NotRequired[int]  # Of decisions. It is 0 if one of them is not a worker's.
    days: NotRequired[list[str]]  # Of decisions: the first and the last day in their ids.
    last: NotRequired[dict[str, int]]  # Of the journal: its moves, and its last step's times.
    schemas: NotRequired[dict[str, str]]  # Of the journal: a registry's, by id.
    position: NotRequired[dict[str, Any]]  # Of a snapshot.


class Index:
    """`parts` has all that is listed. `cuts` says how many of each are whole up to one step."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.head: dict[str, Any] = {}
        self.parts: defaultdict[tuple[str, int], list[Part]] = defaultdict(list)
        self.cuts: dict[tuple[str, int], int] = {}
        self.digest = ""
        self._size = 0
        self._file: IO[bytes] | None = None

    @classmethod
    def read(cls, folder: Path) -> "Index":
        index = cls(folder)
        try:
            with (folder / NAME).open("rb") as file:
                index._load(file)
        except OSError as error:
            raise RiskfuseError(f"{folder} is not an archive: {NAME}: {error.strerror}") from None
        if not index.head:
            raise RiskfuseError(f"{folder} is not an archive: {NAME} is empty")
        return index

    @classmethod
    def open_to_write(cls, folder: Path) -> "Index":
        """Finishes or undoes what a run that was killed has left. Call `close` afterwards."""
        index, path = cls(folder), folder / NAME
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists() and any(it.name != "lost+found" for it in folder.iterdir()):
            raise RiskfuseError(f"{folder} is not empty, and has no {NAME}")
        file = index._file = path.open("a+b")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.seek(0)
            index._load(file)
            for fault in index._tidy():
                raise ArchiveDamaged(fault)
            file.truncate(index._size)
        except BaseException as error:
            file.close()
            if isinstance(error, BlockingIOError):
                raise RiskfuseError(f"another process is writing to {folder}") from None
            raise
        return index

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def files(self) -> Iterator[Part]:
        return (part for parts in self.parts.values() for part in parts if "name" in part)

    def holes(self) -> list[Part]:
        return [part for parts in self.parts.values() for part in parts if "name" not in part]

    def end_of(self, topic: str, shard: int) -> int:
        parts = self.parts[topic, shard]
        return parts[-1]["end"] if parts else 0

    def schemas(self) -> dict[str, str]:
        """What the ids of a registry last meant."""
        parts = (it for key, parts in self.parts.items() if key[0] == "journal" for it in parts)
        return {id: text for it in parts for id, text in it.get("schemas", {}).items() if text}

    def begin(self, head: dict[str, Any]) -> None:
        self._append({"archive": {"version": VERSION, **head}})

    def add(self, part: Part) -> None:
        """Lists a hole, or a file that is on the disk under its unfinished name."""
        if "name" in part:
            _sync_folder((self.folder / part["name"]).parent)
        self._append({"part": part})
        if "name" in part:
            self.unfinished(part["name"]).rename(self.folder / part["name"])

    def cut(self, shard: int) -> None:
        """Says that the shard's parts so far have all that its journal needs."""
        if any(self.cuts.get(it, 0) < len(self.parts[it]) for it in self.parts if it[1] == shard):
            self._append({"cut": shard})

    def unfinished(self, name: str) -> Path:
        return self.folder / (name + UNFINISHED)

    def open_checked(self, part: Part) -> IO[bytes]:
        path = self.folder / part["name"]
        for candidate in (path, self.unfinished(part["name"]), path):
            try:
                file = candidate.open("rb")
            except FileNotFoundError:
                continue
            except OSError as error:
                raise ArchiveDamaged(f"{path} cannot be read: {error.strerror}") from None
            if hashlib.file_digest(file, "sha256").hexdigest() == part["sha256"]:
                return file
            file.close()
            raise ArchiveDamaged(f"{path} has changed since it was archived")
        raise ArchiveDamaged(f"{path} is missing from the archive")

    def unlisted(self) -> list[str]:
        """Files of ours that no line names, as when lines have been cut from the index's end."""
        listed = {part["name"] for part in self.files()}
        names = (str(it.relative_to(self.folder)) for it in self.folder.glob("*/*.avro"))
        return [f"{self.folder / it} is not in {NAME}" for it in sorted(set(names) - listed)]

    def _tidy(self) -> list[str]:
        if faults := self.unlisted():
            return faults
        listed = {part["name"] for part in self.files()}
        for path in list(self.folder.glob(f"*/*{UNFINISHED}")):
            name = str(path.relative_to(self.folder)).removesuffix(UNFINISHED)
            if name in listed:
                path.rename(self.folder / name)
            else:
                path.unlink()
        return []

    def _load(self, file: IO[bytes]) -> None:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                return  # It was being written when its run was killed, or still is.
            text, _, rest = line.decode(errors="replace").rpartition(_DIGEST_KEY)
            if rest != f'{self._digest_of(text)}"}}\n':
                where = f"{self.folder / NAME}:{number}"
                raise ArchiveDamaged(f"{where}: this line has changed, or the one before is gone")
            self._take(json.loads(text + "}"), text, len(line))

    def _append(self, entry: dict[str, Any]) -> None:
        assert self._file is not None
        text = json.dumps(entry).removesuffix("}")
        line = f'{text}{_DIGEST_KEY}{self._digest_of(text)}"}}\n'.encode()
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())
        self._take(entry, text, len(line))

    def _take(self, entry: dict[str, Any], text: str, size: int) -> None:
        self.digest, self._size = self._digest_of(text), self._size + size
        if "archive" in entry:
            self.head = entry["archive"]
            if self.head["version"] > VERSION:
                raise RiskfuseError(
                    f"{self.folder} is an archive of version {self.head['version']}, and this "
                    f"riskfuse reads up to version {VERSION}: upgrade it"
                )
        elif "part" in entry:
            self.parts[entry["part"]["topic"], entry["part"]["shard"]].append(entry["part"])
        else:
            self.cuts |= {
                it: len(parts) for it, parts in self.parts.items() if it[1] == entry["cut"]
            }

    def _digest_of(self, text: str) -> str:
        return hashlib.sha256((self.digest + text).encode()).hexdigest()


def hole_text(index: Index, hole: Part) -> str:
    where = f"{index.head['prefix']}.{hole['topic']} partition {hole['shard']}"
    offsets = f"offsets {hole['start']:,} to {hole['end'] - 1:,} of {where}"
    return f"{offsets} aged out before they were archived"


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
