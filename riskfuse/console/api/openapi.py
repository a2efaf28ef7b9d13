"""Describes the API as OpenAPI 3.1, from the routes, the response types and the Avro schemas."""

from functools import cache
from typing import Any, Final, get_type_hints

import msgspec

import riskfuse
from riskfuse.connectors.files.fields.field_specs import CONTROL_TYPES, FieldSpec, record_spec
from riskfuse.console.api.routes import ROUTES, Route
from riskfuse.console.responses import COMPONENT_REF, Listing, Problem
from riskfuse.schemas.catalog import schema_of

Schema = dict[str, Any]

_JSON_TYPES: Final = {"long": "integer", "int": "integer", "double": "number", "boolean": "boolean"}


@cache
def document() -> Schema:
    components: dict[str, Schema] = {
        "Control": {"oneOf": [_record_schema(name) for name in CONTROL_TYPES]},
        "Alert": _record_schema("alert"),
        "Action": _ACTION,
    }
    paths = {path: {it.method.lower(): _operation(it, components)} for path, it in ROUTES.items()}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "riskfuse console",
            "version": riskfuse.__version__,
            "description": "Any worker answers for every shard. With --tokens, send a token.",
        },
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _reference(name: str) -> Schema:
    return {"$ref": COMPONENT_REF.format(name=name)}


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
        "edits": {
            "description": "Settings with only the fields that change, instead of controls. "
            "Null clears a field, and the others stay as they govern in that place now.",
            "type": "array",
            "items": {"type": "object"},
        },
        "then": {
            "description": "Controls to follow those of the file.",
            "type": "array",
            "items": _reference("Control"),
        },
        "prune": {
            "description": "Also remove every setting that is not sent: of all members, or of one.",
            "type": ["boolean", "string"],
        },
        "state": {
            "type": "string",
            "description": "From the preview. Status 409 if it has changed.",
        },
        "new": {"type": "boolean", "description": "Whether names that are unknown are meant."},
        "note": {"type": "string", "description": "Why. An action needs it; a preview does not."},
        "by": {"type": "string", "description": "Who. Needed without tokens; ignored with them."},
    },
    "oneOf": [{"required": ["controls"]}, {"required": ["file"]}, {"required": ["edits"]}],
    "additionalProperties": False,
}


def _operation(route: Route, components: dict[str, Schema]) -> Schema:
    if route.media_type is not None:
        content = {route.media_type: {"schema": {"type": "string"}}}
    elif route.row_type is not None:
        # Each table has its own type of row, so `Listing` is written out instead of referred to.
        _schema(Listing, components)
        listing = components.pop("Listing")
        listing["properties"]["rows"]["items"] = _schema(route.row_type, components)
        content = _json(listing)
    else:
        response_type = get_type_hints(route.handler, include_extras=True)["return"]
        content = _json(_schema(response_type, components))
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
                "schema": _schema(it.kind, {}) | ({"default": it.default} if it.default else {}),
            }
            for it in route.parameters
        ],
        "responses": {
            str(route.status): {"description": "Done", "content": content},
            "default": {"description": "Not done", "content": _json(_schema(Problem, components))},
        },
    }
    if route.method == "POST":
        operation["requestBody"] = {"required": True, "content": _json(_reference("Action"))}
    return operation


def _json(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _schema(kind: Any, components: dict[str, Schema]) -> Schema:
    """The schema of a Python type. The classes that it refers to are added to `components`."""
    [schema], found = msgspec.json.schema_components([kind], ref_template=COMPONENT_REF)
    for name, component in found.items():
        # msgspec leaves objects open and enums untyped, and the API promises more than that.
        components[name] = component | {"additionalProperties": False}
        for field in component["properties"].values():
            if "enum" in field:
                field["type"] = "string"
    return schema


def _record_schema(record_type: str) -> Schema:
    avro, spec = schema_of(record_type), record_spec(record_type)
    properties = {"type": {"const": record_type}} | {
        field.name: _field_schema(field) | {"description": _description(source)}
        for field, source in zip(spec.fields, avro["fields"], strict=True)
    }
    required = [field.name for field in spec.fields if field.required and field.name != "ts"]
    schema = _closed_object(properties, ["type", *required])
    return schema | {"title": record_type, "description": avro["doc"]}


def _description(field: Schema) -> str:
    doc: str = field.get("doc", "")
    if field["name"] in ("starts_at", "ends_at"):
        return f"{doc} ISO 8601 text, or the next `16:00`, `open` or `close`."
    if field.get("unit") == "time":
        return "ISO 8601 text. An action's controls need none, since they take effect at once."
    return doc.replace("units of $0.0001", "dollars")


def _field_schema(field: FieldSpec) -> Schema:
    """The schema of an Avro field in JSON, where times and prices are text."""
    if field.kind == "record":
        return _closed_object({part.name: _field_schema(part) for part in field.fields}, [])
    if field.item is not None and field.kind == "map":
        return {"type": "object", "additionalProperties": _field_schema(field.item)}
    if field.item is not None:
        return {"type": "array", "items": _field_schema(field.item)}
    return {"type": _JSON_TYPES.get(field.kind, "string")}


def _closed_object(properties: Schema, required: list[str]) -> Schema:
    closed = {"required": required, "additionalProperties": False}
    return {"type": "object", "properties": properties} | closed
