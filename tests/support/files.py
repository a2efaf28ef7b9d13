"""Reads bytes as the commands read files, without a subprocess or a disk."""

from zoneinfo import ZoneInfo

from riskfuse.connectors.files.file_source import FileSource
from riskfuse.connectors.files.merging import FileMerge
from riskfuse.connectors.files.opening import CHUNK_BYTES
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.read_summary import ReadSummary
from tests.support import ROOT

SAMPLE_DAY = ROOT / "examples" / "day.csv"
SAMPLE_LIMITS = ROOT / "examples" / "limits.toml"


def source_of(data, name="input", chunk_bytes=CHUNK_BYTES, **options):
    data = data.encode() if isinstance(data, str) else data
    chunks = (data[start : start + chunk_bytes] for start in range(0, len(data), chunk_bytes))
    return FileSource(
        [chunks], ReadSummary(name), ReadOptions(**options), ZoneInfo("America/New_York")
    )


def merged(*sources, settings=()):
    return FileMerge(settings, sources, lambda: None)


def read(data, **options):
    """The records of one file, and its summary."""
    source = source_of(data, **options)
    return list(merged(source)), source.summary


def skips(summary):
    return [(remark.first, cause) for cause, remark in summary.skip_causes.items()]


_AWKWARD_BYTES = [
    *(bytes([byte]) for byte in b"\"'\\,;.\n\r\t\0{}[]:=#-+e 09\xff\x81"),
    *(b"9" * 30, b"1e400", b"null", b"NaN", b"true", b"[]", b"{}", b"\\ud800", "\u0663".encode()),
]


def damaged(data, random):
    """A copy of the data with a few random insertions, deletions and replacements."""
    data = bytearray(data)
    for _ in range(random.randint(1, 6)):
        start, other = random.randrange(len(data)), random.randrange(len(data))
        patch = random.choice([b"", data[other : other + 12], *random.choices(_AWKWARD_BYTES, k=3)])
        data[start : start + random.choice([0, 1, 1, 8])] = patch
    return bytes(data)
