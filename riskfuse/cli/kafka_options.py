"""The options that go with every command that uses Kafka."""

import argparse

from riskfuse.connectors.kafka.connection import DEFAULT_BOOTSTRAP, DEFAULT_PREFIX, Connection
from riskfuse.connectors.kafka.connection_file import load_connection


def add_kafka_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("Kafka")
    group.add_argument(
        "--bootstrap",
        metavar="HOST:PORT",
        help=f"the brokers (default: RISKFUSE_BOOTSTRAP, else {DEFAULT_BOOTSTRAP})",
    )
    group.add_argument(
        "--prefix",
        help=f"what the topics' names start with (default: RISKFUSE_PREFIX, else {DEFAULT_PREFIX})",
    )
    group.add_argument(
        "--connection",
        metavar="FILE",
        help="a TOML file that can set the brokers, the prefix, TLS, SASL and a schema registry "
        "(default: RISKFUSE_CONNECTION)",
    )


def connection_from(args: argparse.Namespace) -> Connection:
    return load_connection(args.bootstrap, args.prefix, args.connection)
