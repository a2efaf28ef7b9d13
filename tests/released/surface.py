"""Lists the public surface, one line for each thing that a program may rely on.

A later release may add lines, but for those that say `requires` of something that was there before.
"""

import inspect
import os
import re
import typing
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

import riskfuse
from tests.support import histories

REQUIRES = " requires "

_CONTEXT = ("__enter__", "__exit__", "close")
_DOCUMENTED_METHODS = {
    "Engine": ("apply",),
    "Publisher": ("publish", "flush", *_CONTEXT),
    "subscribe": ("__iter__", "__next__", *_CONTEXT),  # of what it returns
    "Venue": ("apply", "advance", "book"),
    "EmbeddedVenue": ("apply", "advance", "book"),
    "CommandFollower": ("apply", "block_on", "reaches", "state"),
    "MatchingEngine": ("reject", "cancel_all", "pull_quotes"),
}
# docs/records.md leaves it out of the public surface.
_PRIVATE_PARAMETERS = {("Engine", "witness")}


def breaks(released, today):
    """What a program that was written against `released` would trip over."""
    gone = [line for line in released if REQUIRES not in line and line not in today]
    demanded = [
        line
        for line in today
        if REQUIRES in line and line not in released and line.split(REQUIRES)[0] in released
    ]
    return [f"gone: {line}" for line in gone] + [f"new: {line}" for line in demanded]


def python_names():
    """mypyc keeps the signatures of what it compiles, so both builds give the same lines."""
    public = {name: getattr(riskfuse, name) for name in riskfuse.__all__}
    for name, thing in public.items():
        yield name
        is_class = inspect.isclass(thing)
        if is_class:
            bases = [base for base, it in public.items() if it in thing.__mro__[1:]]
            bases += [it.__name__ for it in thing.__mro__[1:-1] if it.__module__ == "builtins"]
            yield from (f"{name} is a kind of {base}" for base in bases)
            if isinstance(getattr(thing, "type", None), str):
                yield f"{name}.type is {thing.type!r}"
        # Exceptions have no signature on either build, and a protocol is never constructed.
        if not (is_class and (issubclass(thing, Exception) or typing.Protocol in thing.__mro__)):
            yield from _parameters(name, thing)
        for method in _DOCUMENTED_METHODS.get(name, ()):
            owner = thing if is_class else typing.get_origin(typing.get_type_hints(thing)["return"])
            if hasattr(owner, method):
                yield f"{name}.{method}"
                if not method.startswith("__"):
                    yield from _parameters(f"{name}.{method}", getattr(owner, method))


def _parameters(name, function):
    parameters = [it for it in inspect.signature(function).parameters.values() if it.name != "self"]
    for position, it in enumerate(parameters):
        if (name, it.name) in _PRIVATE_PARAMETERS:
            continue
        if it.kind is it.VAR_KEYWORD:
            [options] = typing.get_args(typing.get_type_hints(function)[it.name])
            yield from (f"{name} takes {option}=" for option in options.__annotations__)
            continue
        if it.kind is not it.POSITIONAL_ONLY:
            yield f"{name} takes {it.name}="
        if it.kind is not it.KEYWORD_ONLY:
            yield f"{name} takes {it.name} at position {position}"
        if it.default is it.empty:
            yield f"{name}{REQUIRES}{it.name}"
        elif isinstance(it.default, str | int | float | None):
            yield f"{name} defaults {it.name} to {it.default!r}"


def commands(*words):
    """From `--help`, of the command and of all below it."""
    # So wide that argparse wraps nothing.
    with mock.patch.dict(os.environ, COLUMNS="10000"):
        status, text, _ = histories.riskfuse(*words, "--help")
    assert status == 0, words
    name = " ".join(("riskfuse", *words))
    yield name
    usage = text.splitlines()[0]
    mandatory = re.sub(r"\[[^][]*(\[[^][]*\][^][]*)*\]|\([^()]*\)", "", usage)
    yield from (f"{name}{REQUIRES}{flag}" for flag in re.findall(r" (--[\w-]+)", mandatory))
    for entry in re.findall(r"^  ([-{]\S*(?: \S+)*)", text, re.MULTILINE):
        flags = re.findall(r"(?:^|, )(--?[\w-]+)", entry)
        has_value = not entry.split()[-1].startswith("-")
        yield from (f"{name} {flag}{' VALUE' * has_value}" for flag in flags)
        for choices in re.findall(r"\{(.*?)\}", entry):
            yield from (" ".join([name, *flags[-1:], it]) for it in choices.split(","))
    for subcommand in re.findall(r"^    ([a-z][\w-]*)", text, re.MULTILINE):
        yield from commands(*words, subcommand)


def routes(document):
    """From `/openapi.json`."""
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name = f"{method.upper()} {path}"
            yield name
            yield f"{name} has the id {operation['operationId']}"
            for parameter in operation["parameters"]:
                yield from _schema(f"{name}?{parameter['name']}", parameter["schema"])
                if parameter["required"]:
                    yield f"{name}{REQUIRES}{parameter['name']}"
            bodies = operation["responses"] | {"body": operation.get("requestBody", {})}
            for status, body in bodies.items():
                for media_type, content in body.get("content", {}).items():
                    yield from _schema(f"{name} {status} {media_type}", content["schema"])
    for name, schema in document["components"]["schemas"].items():
        yield from _schema(name, schema, is_sent=name in ("Action", "Control"))


def _schema(name, schema, is_sent=False):
    yield name
    for key in ("type", "$ref", "const", "default"):
        if key in schema:
            yield f"{name} has {key} {schema[key]}"
    yield from (f"{name} may be {value}" for value in schema.get("enum", ()))
    if is_sent:
        yield from (f"{name}{REQUIRES}{field}" for field in schema.get("required", ()))
    for field, part in schema.get("properties", {}).items():
        yield from _schema(f"{name}.{field}", part, is_sent)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from _schema(f"{name}[]", schema[key], is_sent)
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        if "title" in choice:
            yield from _schema(f"{name}({choice['title']})", choice, is_sent)
        else:
            yield from _schema(name, choice)


def metrics(exposition):
    """From `/metrics`. Those of the process are the Prometheus client's own."""
    for family in text_string_to_metric_families(exposition):
        for sample in family.samples if family.name.startswith("riskfuse_") else ():
            yield f"{sample.name}{{{','.join(sorted(sample.labels))}}} of a {family.type}"
