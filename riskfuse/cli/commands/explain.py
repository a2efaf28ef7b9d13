"""`riskfuse explain`: shows the limit, the events and the running total behind a decision."""

import argparse
import json

from riskfuse.cli.history_options import add_history_arguments, require_one_source
from riskfuse.cli.inputs import open_inputs
from riskfuse.cli.source_options import open_topics
from riskfuse.errors import RiskfuseError
from riskfuse.reports.explain.explanation import Explanation, explain_from
from riskfuse.reports.explain.explanation_text import explanation_json, explanation_lines
from riskfuse.topology.replay.find_decision import explain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("decision_id", metavar="DECISION_ID", help="such as MM1-20261005-C17")
    parser.add_argument("--all", action="store_true", help="show every event of a long window")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    add_history_arguments(parser, has_dates=False)


def run(args: argparse.Namespace) -> int:
    require_one_source(args)
    if not args.files:
        if args.limits is not None:
            raise RiskfuseError("--limits goes with FILEs; the topics have their own settings")
        with open_topics(args) as topics:
            found = explain(topics, args.decision_id)
        _print(found, args)
        return 0
    with open_inputs(args) as inputs:
        explanation, repeats = explain_from(inputs, args.decision_id)
    if explanation is not None:
        _print(explanation, args)
    status = inputs.finish(repeats, to_stderr=True)
    if explanation is None:
        raise RiskfuseError(
            f"these files give no decision {args.decision_id}; "
            "name the same files and --limits as for the check that showed it"
        )
    return status


def _print(explanation: Explanation, args: argparse.Namespace) -> None:
    if args.json:
        print(json.dumps(explanation_json(explanation)))
    else:
        print(*explanation_lines(explanation, all_events=args.all), "", sep="\n")
