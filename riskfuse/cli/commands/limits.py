"""`riskfuse limits`: shows the settings in force as a settings file, or applies one."""

import argparse
import asyncio
import base64
import json
import sys
from pathlib import Path

from riskfuse.cli.api_options import (
    add_action_options,
    add_api_options,
    client_from,
    print_preview,
    send_action,
)
from riskfuse.connectors.files import from_json
from riskfuse.connectors.settings import to_toml
from riskfuse.console import responses
from riskfuse.console.api.action_body import MAX_FILE_BYTES
from riskfuse.console.api.routes import MAX_ROWS
from riskfuse.errors import RiskfuseError
from riskfuse.schemas.controls import Control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    show = actions.add_parser("show", help="print the settings in force, as `apply` takes them")
    show.add_argument("member", nargs="?", metavar="MEMBER", help="default: all, and the rulebook")
    add_api_options(show)
    apply = actions.add_parser("apply", help="send a settings file, and show what it changes")
    apply.add_argument("file", metavar="FILE", help="TOML, CSV, JSON or xlsx; - is standard input")
    apply.add_argument("--dry-run", action="store_true", help="show the changes, and send nothing")
    add_action_options(apply)


def run(args: argparse.Namespace) -> int:
    return asyncio.run(_show(args) if args.action == "show" else _apply(args))


async def _show(args: argparse.Namespace) -> int:
    async with client_from(args) as client:
        listing = await client.get("/api/settings", member=args.member, limit=MAX_ROWS)
        controls = [row["control"] for row in listing["rows"]]
        if args.member is None and (await client.get("/api/session"))["member"] is None:
            controls.insert(0, (await client.get("/api/rulebook"))["control"])
    if args.json:
        sys.stdout.writelines(json.dumps(control) + "\n" for control in controls)
    else:
        records = [it for it in map(from_json, controls) if isinstance(it, Control)]
        print(to_toml(records, "" if records else "None is set, so the defaults apply."), end="")
    for shard in listing["unknown_shards"]:
        print(f"riskfuse: shard {shard} is unknown, so its members are missing", file=sys.stderr)
    return 1 if listing["unknown_shards"] else 0


async def _apply(args: argparse.Namespace) -> int:
    name = "standard input" if args.file == "-" else Path(args.file).name
    body = {"file": {"name": name, "base64": base64.b64encode(_read_file(args.file)).decode()}}
    if not args.dry_run:
        return await send_action(args, body | {"note": args.note or f"settings from {name}"})
    async with client_from(args) as client:
        preview: responses.Preview = await client.post("/api/preview", body)
    print_preview(preview, args.json)
    return 1 if {"refused", "forbidden", "unknown"} & set(preview["counts"]) else 0


def _read_file(path: str) -> bytes:
    try:
        with sys.stdin.buffer if path == "-" else open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise RiskfuseError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise RiskfuseError(f"{path}: is over {MAX_FILE_BYTES:,} bytes; use `riskfuse publish`")
    return data
