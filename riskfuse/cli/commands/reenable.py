"""`riskfuse reenable`: lifts a member's blocks."""

import argparse
import asyncio

from riskfuse.cli.api_options import add_action_options, send_action
from riskfuse.schemas.decisions import ORDERS, QUOTES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("member", metavar="MEMBER")
    parser.add_argument("--what", choices=(ORDERS, QUOTES), help="default: both")
    parser.add_argument("--group", help="default: every program")
    parser.add_argument("--market", help="default: every market")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--trip", metavar="ID", help="lift only the block with this id")
    one.add_argument("--only-kill", action="store_true", help="lift the kill, and no other block")
    add_action_options(parser)


def run(args: argparse.Namespace) -> int:
    names = ("member", "what", "group", "market", "trip", "only_kill")
    scope = {
        name: getattr(args, name) for name in names if getattr(args, name) not in (None, False)
    }
    return asyncio.run(send_action(args, {"controls": [{"type": "reenable", **scope}]}))
