"""The options that go with every command that serves the console."""

import argparse
import os
from pathlib import Path

from riskfuse.console.auth.access import LOOPBACK, WebSettings
from riskfuse.topology.faust_app.listener import DEFAULT_PORT


def add_web_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("console")
    group.add_argument(
        "--web-port",
        type=int,
        metavar="N",
        help=f"its port (default: {DEFAULT_PORT}, or any free one if that is taken)",
    )
    group.add_argument(
        "--web-host",
        default=LOOPBACK,
        metavar="ADDRESS",
        help="its address; any but loopback needs --tokens (default: %(default)s)",
    )
    group.add_argument(
        "--web-url", metavar="URL", help="how other workers reach it, if not at that address"
    )
    group.add_argument(
        "--tokens",
        type=Path,
        default=os.environ.get("RISKFUSE_TOKENS") or None,
        metavar="FILE",
        help="admit only the tokens in this file from `riskfuse token` (default: RISKFUSE_TOKENS)",
    )
    group.add_argument(
        "--log-format",
        choices=("text", "json"),
        default="text",
        help="of the log on standard error (default: %(default)s)",
    )


def web_settings_from(args: argparse.Namespace) -> WebSettings:
    url = args.web_url and args.web_url.rstrip("/")
    return WebSettings(host=args.web_host, port=args.web_port, url=url, tokens=args.tokens)
