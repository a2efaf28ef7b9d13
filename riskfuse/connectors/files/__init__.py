"""Reads and writes events and controls in files, as people save them.

`opening` yields a file's bytes, `formats` cuts them into rows, and `layouts` and `fields` turn each
row into a record. `FileSource` runs those steps for one file, and `FileMerge` merges several.
"""

from riskfuse.connectors.files.fields.json_text import parse_json
from riskfuse.connectors.files.json_records import from_json, to_json
from riskfuse.connectors.files.record_writer import write_records

__all__ = ["from_json", "parse_json", "to_json", "write_records"]
