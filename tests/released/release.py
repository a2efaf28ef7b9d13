"""The recordings beside this file: a folder for each release, which record.py made."""

import gzip
import json
from functools import cached_property
from pathlib import Path

from tests.released.wire import Schemas

HOME = Path(__file__).parent


class Release:
    def __init__(self, folder):
        self.folder = folder
        self.version = folder.name
        self.segments = folder / "segments.tar.xz"
        self.sequel = folder / "sequel.jsonl"
        self.settings = folder / "settings.toml"

    @cached_property
    def schemas(self):
        return Schemas(self.folder / "avsc")

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def write(self, name, value):
        (self.folder / f"{name}.json").write_text(json.dumps(value, indent=1) + "\n")

    def rows(self, name):
        text = gzip.decompress((self.folder / f"{name}.jsonl.gz").read_bytes())
        return [json.loads(line) for line in text.splitlines()]

    def write_rows(self, name, rows):
        text = "".join(json.dumps(row) + "\n" for row in rows)
        (self.folder / f"{name}.jsonl.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    def surface(self, part):
        return (self.folder / "surface" / f"{part}.txt").read_text().splitlines()

    def write_surface(self, part, lines):
        (self.folder / "surface").mkdir(exist_ok=True)
        text = "".join(f"{line}\n" for line in sorted(set(lines)))
        (self.folder / "surface" / f"{part}.txt").write_text(text)


RELEASES = [Release(folder) for folder in sorted(HOME.glob("[0-9]*"))]
