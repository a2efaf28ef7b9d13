"""`riskfuse withdraw`: takes back approvals that still wait for a second person."""

import argparse
import asyncio

from riskfuse.cli.api_options import add_action_options, send_action


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("approver", metavar="NAME", help="whose approvals")
    parser.add_argument("--trip", metavar="ID", help="only that of the block with this id")
    add_action_options(parser)


def run(args: argparse.Namespace) -> int:
    control = {"type": "withdraw", "approver": args.approver, "trip": args.trip}
    return asyncio.run(send_action(args, {"controls": [control]}))
