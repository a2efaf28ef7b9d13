"""Describes the API as OpenAPI 3.1, from its routes, its shapes and the Avro schemas."""

import inspect
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Final, Literal, Union, get_args, get_origin, get_type_hints

import riskfuse
from riskfuse.connectors.files.fields.field_specs import CONTROL_TYPES, FieldSpec, record_spec
from riskfuse.console import responses
from riskfuse.console.api.routes import API, Route
from riskfuse.schemas.catalog import schema_of

Schema = dict[str, Any]

_PYTHON: Final = {str: "string", int: "integer", float: "number", bool: "boolean", NoneType: "null"}
_AVRO: Final = {"long": "integer", "int": "integer", "double": "number", "boolean": "boolean"}


@cache
def document() -> Schema:
    named: dict[str, Schema] = {
        "Control": {"oneOf": [_of_record(name) for name in CONTROL_TYPES]},
        "Alert": _of_record("alert"),
        "Action": _ACTION,
    }
    paths = {route.path: {route.method.lower(): _operation(route, named)} for route in API}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "riskfuse console",
            "version": riskfuse.__version__,
            "description": "Any worker answers for all. A token is needed only where --tokens is.",
        },
        "paths": paths,
        "components": {
            "schemas": named,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


_ACTION: Final[Schema] = {
    "type": "object",
    "properties": {
        "controls": {"type": "array", "items": _reference("Control")},
        "file": {
            "description": "A settings file, instead of controls.",
            "type": "object",
            "properties": {"name": {"type": "string"}, "base64": {"type": "string"}},
            "required": ["base64"],
        },
        "note": {"type": "string", "description": "Why. An action needs it; a preview does not."},
        "by": {"type": "string", "description": "Who. Needed without tokens; ignored with them."},
    },
    "oneOf": [{"required": ["controls"]}, {"required": ["file"]}],
    "additionalProperties": False,
}


def _operation(route: Route, named: dict[str, Schema]) -> Schema:
    if isinstance(route.answer, str):
        content = {route.answer: {"schema": {"type": "string"}}}
    elif route.row is not None:
        listing = _of_shape(route.answer, named)
        listing["properties"]["rows"] = {"type": "array", "items": _of(route.row, named)}
        content = _json(listing)
    else:
        content = _json(_of(route.answer, named))
    operation: Schema = {
        "operationId": route.path.removeprefix("/api").strip("/").replace(".", "_"),
        "summary": route.summary,
        "description": f"Roles: {', '.join(route.roles)}." if route.roles else "Needs no token.",
        "security": [{"token": []}] if route.roles else [],
        "parameters": [
            {
                "name": it.name,
                "in": "query",
                "description": it.description,
                "required": it.is_required,
                "schema": _of(it.kind, named) | ({"default": it.default} if it.default else {}),
            }
            for it in route.parameters
        ],
        "responses": {
            str(route.status): {"description": "Done", "content": content},
            "default": {"description": "Not done", "content": _json(_of(responses.Problem, named))},
        },
    }
    if route.method == "POST":
        operation["requestBody"] = {"required": True, "content": _json(_reference("Action"))}
    return operation


def _json(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _of(kind: Any, named: dict[str, Schema]) -> Schema:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return {}
    if origin is Annotated:
        return _reference(arguments[1])
    if origin is Literal:
        return {"type": "string", "enum": list(arguments)}
    if origin in (Union, UnionType):
        return {"anyOf": [_of(argument, named) for argument in arguments]}
    if origin is list:
        return {"type": "array", "items": _of(arguments[0], named)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _of(arguments[1], named)}
    if kind in _PYTHON:
        return {"type": _PYTHON[kind]}
    named[kind.__name__] = _of_shape(kind, named)
    return _reference(kind.__name__)


def _of_shape(shape: type, named: dict[str, Schema]) -> Schema:
    hints = get_type_hints(shape, include_extras=True)
    properties = {name: _of(hint, named) for name, hint in hints.items()}
    return _object(properties, list(hints)) | {"description": inspect.cleandoc(shape.__doc__ or "")}


def _of_record(record_type: str) -> Schema:
    avro, shape = schema_of(record_type), record_spec(record_type)
    properties = {"type": {"const": record_type}} | {
        field.name: _of_field(field) | {"description": _meaning(source)}
        for field, source in zip(shape.fields, avro["fields"], strict=True)
    }
    required = [field.name for field in shape.fields if field.required and field.name != "ts"]
    return _object(properties, ["type", *required]) | {
        "title": record_type,
        "description": avro["doc"],
    }


def _meaning(field: Schema) -> str:
    doc: str = field.get("doc", "")
    if field.get("unit") == "time":
        return "ISO 8601 text. An action's controls need none, since they take effect at once."
    return doc.replace("units of $0.0001", "dollars")


def _of_field(field: FieldSpec) -> Schema:
    """As JSON spells it, where times and prices are text."""
    if field.kind == "record":
        return _object({part.name: _of_field(part) for part in field.fields}, [])
    if field.item is not None and field.kind == "map":
        return {"type": "object", "additionalProperties": _of_field(field.item)}
    if field.item is not None:
        return {"type": "array", "items": _of_field(field.item)}
    return {"type": _AVRO.get(field.kind, "string")}


def _object(properties: Schema, required: list[str]) -> Schema:
    closed = {"required": required, "additionalProperties": False}
    return {"type": "object", "properties": properties} | closed
