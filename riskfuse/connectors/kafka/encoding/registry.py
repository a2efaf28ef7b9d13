"""A client for a Confluent schema registry that tells a bad record from a failing registry.

"No such schema" is the record's fault, and raises `InvalidRecord`. Any other failure raises
`RegistryUnavailable`: the record may be good, so its reader must wait.
"""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Final, TypeVar
from urllib.parse import urlsplit

from riskfuse.connectors.kafka.security import Secret, Tls
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.record import InvalidRecord

TIMEOUT_S: Final = 2
RETRY_AFTER_S: Final = 0.5
MAX_REFERENCES: Final = 64

_NOT_FOUND: Final = (40401, 40402, 40403)  # subject, version, schema
_REFUSED_STATUSES: Final = (409, 422)

T = TypeVar("T")


class RegistryUnavailable(RiskfuseError):
    """The registry cannot answer now. Hold the record, and try it again."""


@dataclass(frozen=True, kw_only=True)
class RegistrySettings:
    """How to reach a registry. `url` may list several, with commas; `tls` is for https ones."""

    url: str
    username: str | None = None
    password: Secret | None = None
    tls: Tls = field(default_factory=Tls)

    def __post_init__(self) -> None:
        if "@" in self.url:
            raise RiskfuseError("registry: give username and password as settings, not in the url")
        if not all(map(_is_http_url, self.url.split(","))):
            raise RiskfuseError("registry: url must be http://HOST:PORT or https://HOST:PORT")
        if (self.username is None) != (self.password is None):
            raise RiskfuseError("registry: username and password go together")


class SchemaRegistry:
    def __init__(self, settings: RegistrySettings) -> None:
        # Slow to import, and most installations have no registry.
        from confluent_kafka.schema_registry import SchemaRegistryClient

        config = {"url": settings.url, "timeout": TIMEOUT_S, "max.retries": 0}
        config.update(settings.tls.confluent_settings())
        if settings.password is not None:
            config["basic.auth.user.info"] = f"{settings.username}:{settings.password.text}"
        self._url = settings.url
        self._client = SchemaRegistryClient(config)
        self._failure = ""
        self._retry_at_s = 0.0

    def schema_text(self, schema_id: int) -> str:
        """The Avro schema with this id. Raises `InvalidRecord` if there is none."""
        schema = self._request(lambda: self._client.get_schema(schema_id), f"schema id {schema_id}")
        if schema.schema_type not in (None, "AVRO"):
            raise InvalidRecord(f"schema id {schema_id} is {schema.schema_type}, not Avro")
        if not schema.schema_str:
            raise self._unavailable("its answer holds no schema")
        if not schema.references:
            return str(schema.schema_str)
        try:
            return json.dumps(self._with_references(schema, []))
        except (ValueError, RecursionError) as error:
            raise InvalidRecord(f"schema id {schema_id}: {error}") from error

    def register(self, subject: str, schema: dict[str, Any]) -> int:
        """Returns the schema's id. It looks it up first, so that read-only access is enough."""
        from confluent_kafka.schema_registry import Schema, SchemaRegistryError

        wanted = Schema(json.dumps(schema), "AVRO")

        def find_or_add() -> Any:
            try:
                return self._client.lookup_schema(subject, wanted).schema_id
            except SchemaRegistryError as error:
                if error.http_status_code != 404:
                    raise
                return self._client.register_schema(subject, wanted)

        try:
            schema_id = self._request(find_or_add, f"subject {subject}")
        except InvalidRecord as error:
            raise self._unavailable(str(error)) from None
        if not isinstance(schema_id, int):
            raise self._unavailable("its answer holds no schema id")
        return schema_id

    def _with_references(self, schema: Any, fetched: list[str]) -> Any:
        """The schema's JSON, with what it takes from other subjects written in."""
        definitions = {}
        for reference in schema.references or ():
            fetched.append(reference.name)
            if len(fetched) > MAX_REFERENCES:
                raise InvalidRecord(f"it has more than {MAX_REFERENCES} references")
            call = partial(self._client.get_version, reference.subject, reference.version, True)
            found = self._request(call, f"subject {reference.subject}")
            definitions[reference.name] = self._with_references(found.schema, fetched)
        return _inline_definitions(json.loads(schema.schema_str), definitions)

    def _request(self, call: Callable[[], T], what: str) -> T:
        from confluent_kafka.schema_registry import SchemaRegistryError

        if time.monotonic() < self._retry_at_s:
            raise RegistryUnavailable(self._failure)
        try:
            return call()
        except SchemaRegistryError as error:
            status = error.http_status_code
            if error.error_code in _NOT_FOUND and status == 404:
                raise InvalidRecord(f"the registry has no {what}") from None
            if status in _REFUSED_STATUSES:
                raise self._unavailable(f"it refuses {what}: {error.error_message}") from None
            # A bare 404 too: a proxy or a wrong path must not condemn good records.
            raise self._unavailable(f"it answers HTTP {status}") from None
        except Exception as error:
            # The client lets through whatever its HTTP library or its JSON parsing raises.
            raise self._unavailable(f"{type(error).__name__}: {error}") from None

    def _unavailable(self, cause: str) -> RegistryUnavailable:
        self._failure = f"cannot use the schema registry at {self._url}: {cause}"
        self._retry_at_s = time.monotonic() + RETRY_AFTER_S
        # Otherwise the client would cache a bad answer for ever.
        self._client.clear_caches()  # type: ignore[no-untyped-call]
        return RegistryUnavailable(self._failure)


def _inline_definitions(node: Any, definitions: dict[str, Any]) -> Any:
    """Puts each definition where its name is first used; later uses then refer to that."""
    if isinstance(node, list):
        return [_inline_definitions(item, definitions) for item in node]
    if isinstance(node, dict):
        keys = [key for key in ("type", "fields", "items", "values") if key in node]
        return node | {key: _inline_definitions(node[key], definitions) for key in keys}
    for name in definitions:
        if node in (name, name.rpartition(".")[2]):
            return definitions.pop(name)
    return node


def _is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url.strip())
        return url.strip().startswith(("http://", "https://")) and bool(parts.hostname)
    except ValueError:
        return False
