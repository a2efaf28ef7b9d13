"""`riskfuse notify`: sends alerts to people."""

import argparse
import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from riskfuse.cli.kafka_options import add_kafka_options, connection_from
from riskfuse.console.logs import configure_logging
from riskfuse.notify.channel import NotSent
from riskfuse.notify.message import Message
from riskfuse.notify.notifier import Notifier
from riskfuse.notify.settings import Destination, load_settings
from riskfuse.schemas.decisions import INFO


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("settings", type=Path, metavar="SETTINGS", help="a TOML file")
    parser.add_argument(
        "--test",
        action="store_true",
        help="send one message to each destination, and exit; needs no broker",
    )
    parser.add_argument(
        "--from-start",
        action="store_true",
        help="if there is no state file yet, begin at the oldest alert, not at the end",
    )
    parser.add_argument(
        "--log-format", choices=("text", "json"), default="text", help="default: %(default)s"
    )
    add_kafka_options(parser)


def run(args: argparse.Namespace) -> int:
    configure_logging(args.log_format)
    for handler in logging.getLogger().handlers:
        handler.addFilter(logging.Filter("riskfuse"))  # A library's log may quote a URL.
    settings, connection = load_settings(args.settings), connection_from(args)
    if args.test:
        with ThreadPoolExecutor(len(settings.destinations)) as pool:
            return max(pool.map(partial(_test, connection.prefix), settings.destinations))
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    return 0 if Notifier(connection, settings, args.from_start).run(lambda: bool(signals)) else 1


def _test(source: str, destination: Destination) -> int:
    body = f"This is a test of the destination {destination.name}. Nothing has happened."
    try:
        destination.channel.send(Message(INFO, f"{source}: test", body))
        status, outcome = 0, "sent"
    except NotSent as cause:
        status, outcome = 1, f"not sent: {cause}"
    print(f"{destination.name}: {outcome}\n", end="", flush=True)  # One write: threads share it.
    return status
