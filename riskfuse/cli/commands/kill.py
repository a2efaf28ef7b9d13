"""`riskfuse kill`: stops a member's orders and quotes everywhere."""

import argparse
import asyncio

from riskfuse.cli.api_options import add_action_options, send_action
from riskfuse.errors import RiskfuseError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("member", metavar="MEMBER")
    parser.add_argument("--group", help="stop only this group's orders")
    add_action_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.group == "":
        raise RiskfuseError("--group is empty; leave it out to kill the whole member")
    kill = {"type": "kill", "member": args.member, **({"group": args.group} if args.group else {})}
    return asyncio.run(send_action(args, {"controls": [kill]}))
