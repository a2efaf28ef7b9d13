"""Events and controls in files, as people save them.

Bytes (`opening`) show their format (`formats`), whose reader gives rows of named values. Those
become records (`records`), one file at a time (`source`), and files are merged (`merging`).
"""

from riskfuse.connectors.files.fields.json_text import parse_json
from riskfuse.connectors.files.json_records import from_json, to_json
from riskfuse.connectors.files.record_writer import write_records

__all__ = ["from_json", "parse_json", "to_json", "write_records"]
