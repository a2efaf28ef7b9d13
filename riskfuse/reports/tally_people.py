"""Reads the file that says which members' customers are one person."""

from collections.abc import Sequence
from contextlib import closing
from datetime import UTC
from typing import Final, NamedTuple

from riskfuse.connectors.files.fields.names import name_key
from riskfuse.connectors.files.fields.text import clean_text
from riskfuse.connectors.files.file_source import END_OF_CHUNK, FileSource
from riskfuse.connectors.files.opening import InputFile
from riskfuse.connectors.files.read_options import ReadOptions
from riskfuse.connectors.files.settings_rows import MAX_SETTINGS, raise_if_skipped
from riskfuse.connectors.read_summary import ReadSummary
from riskfuse.errors import RiskfuseError
from riskfuse.reports.tally_ledger import Ledgers
from riskfuse.schemas.record import InvalidRecord

_COLUMNS: Final = ("member", "customer", "person")


class Account(NamedTuple):
    """One row of the file, and where it is."""

    where: str
    member: str
    customer: str
    person: str


def read_people(path: str) -> list[Account]:
    """Reads it whole or not at all, since a row that is left out could clear a Professional."""
    with closing(InputFile(path)) as file:
        try:
            return _accounts_in(file)
        except RiskfuseError as error:
            raise RiskfuseError(f"{error}; a row needs {', '.join(_COLUMNS)}") from None


def _accounts_in(file: InputFile) -> list[Account]:
    accounts: list[Account] = []
    summary = ReadSummary(file.name)
    for item in FileSource([next(file.generations())], summary, ReadOptions(), UTC).items():
        if item is END_OF_CHUNK:
            continue
        if not isinstance(item, tuple):
            raise RiskfuseError(f"{file.name}: is a FIX log")
        if len(accounts) == MAX_SETTINGS:
            raise RiskfuseError(f"{file.name}: has more than {MAX_SETTINGS:,} rows")
        where, cells = summary.where(item[0]), {name_key(k): v for k, v in item[1].items()}
        accounts.append(Account(where, *(_name(where, it, cells.get(it)) for it in _COLUMNS)))
    raise_if_skipped(summary)
    if not accounts:
        raise RiskfuseError(f"{file.name}: has no rows")
    return accounts


def join(accounts: Sequence[Account], ledgers: Ledgers) -> dict[tuple[str, str], str]:
    """The person of each member's customer. Accounts that a control has linked go together."""
    first: dict[tuple[str, str], Account] = {}
    for account in accounts:
        ledger, name = ledgers.by_member.get(account.member), account.customer
        name = name if ledger is None else ledger.tallies.corrections.person_of(name)
        earlier = first.setdefault((account.member, name), account)
        if earlier.person != account.person:
            linked = "" if earlier.customer == account.customer else f", as {name}'s account,"
            raise RiskfuseError(
                f"{account.where}: {account.member}'s {account.customer}{linked} is "
                f"{earlier.person} at {earlier.where}, and cannot be {account.person} too"
            )
    return {key: account.person for key, account in first.items()}


def _name(where: str, column: str, value: object) -> str:
    try:
        name = "" if value is None else clean_text(value)
    except InvalidRecord as error:
        raise RiskfuseError(f"{where}: {column}: {error}") from None
    if not name:
        raise RiskfuseError(f"{where}: {column}: is empty")
    return name
