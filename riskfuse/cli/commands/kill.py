"""`riskfuse kill`: stops a member's orders and quotes everywhere."""

import argparse
import asyncio
import sys
from contextlib import suppress

from riskfuse.cli.api_options import add_action_options, client_from, echo, send_action
from riskfuse.errors import RiskfuseError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("member", metavar="MEMBER")
    add_action_options(parser)


def run(args: argparse.Namespace) -> int:
    status = asyncio.run(send_action(args, {"controls": [{"type": "kill", "member": args.member}]}))
    # The name is checked afterwards, so that the check can neither delay nor stop the kill.
    with suppress(RiskfuseError):
        if asyncio.run(_is_unknown_member(args)):
            warning = f"no limit of {args.member} is set or in use: check the spelling"
            echo(f"riskfuse: {warning}", file=sys.stderr)
    return status


async def _is_unknown_member(args: argparse.Namespace) -> bool:
    async with client_from(args) as client:
        usage = await client.get("/api/usage", member=args.member, limit=0)
    return not usage["total"] and not usage["unknown_shards"]
