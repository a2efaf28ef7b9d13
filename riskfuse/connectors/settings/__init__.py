"""Reads controls from TOML, CSV, JSON or a workbook, and writes them as TOML."""

from riskfuse.connectors.settings.settings_reader import SettingsFile, parse_settings, read_settings
from riskfuse.connectors.settings.settings_writer import to_toml

__all__ = ["SettingsFile", "parse_settings", "read_settings", "to_toml"]
