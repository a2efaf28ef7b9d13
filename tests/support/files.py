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


def read(data, **how):
    """The records of one file, and its summary."""
    source = source_of(data, **how)
    return list(merged(source)), source.summary


def skips(summary):
    return [(remark.first, cause) for cause, remark in summary.skip_causes.items()]


SPLINTERS = [
    *(bytes([byte]) for byte in b"\"'\\,;.\n\r\t\0{}[]:=#-+e 09\xff\x81"),
    *(b"9" * 30, b"1e400", b"null", b"NaN", b"true", b"[]", b"{}", b"\\ud800", "\u0663".encode()),
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 6)):
        start, other = chance.randrange(len(data)), chance.randrange(len(data))
        patch = chance.choice([b"", data[other : other + 12], *chance.choices(SPLINTERS, k=3)])
        data[start : start + chance.choice([0, 1, 1, 8])] = patch
    return bytes(data)
