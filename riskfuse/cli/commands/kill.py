"""`riskfuse kill`: stops a member's orders and quotes everywhere."""

import argparse
import asyncio
import sys
from contextlib import suppress

from riskfuse.cli.api_options import act, add_action_options, desk_from, say
from riskfuse.errors import RiskfuseError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("member", metavar="MEMBER")
    add_action_options(parser)


def run(args: argparse.Namespace) -> int:
    status = asyncio.run(act(args, {"controls": [{"type": "kill", "member": args.member}]}))
    # Only afterwards, so that the kill waits for nothing and stands whatever comes of this.
    with suppress(RiskfuseError):
        if asyncio.run(_is_a_stranger(args)):
            doubt = f"no limit of {args.member} is set or in use: check the spelling"
            say(f"riskfuse: {doubt}", file=sys.stderr)
    return status


async def _is_a_stranger(args: argparse.Namespace) -> bool:
    async with desk_from(args) as desk:
        usage = await desk.get("/api/usage", member=args.member, limit=0)
    return not usage["total"] and not usage["unknown_shards"]
