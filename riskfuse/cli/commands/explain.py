"""`riskfuse explain`: shows the limit, the events and the running total behind a decision."""

import argparse
import json

from riskfuse.cli.history_options import add_history_arguments
from riskfuse.cli.inputs import open_inputs
from riskfuse.cli.kafka_options import connection_from
from riskfuse.errors import RiskfuseError
from riskfuse.reports.explain.explanation import Explanation, explain_from
from riskfuse.reports.explain.explanation_text import explanation_json, explanation_lines
from riskfuse.topology.replay.find_decision import explain
from riskfuse.topology.replay.retained_topics import RetainedTopics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("decision_id", metavar="DECISION_ID", help="such as MM1-20261005-C17")
    parser.add_argument("--all", action="store_true", help="show every event of a long window")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    add_history_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.files:
        if args.limits is not None:
            raise RiskfuseError("--limits goes with FILEs; the topics have their own settings")
        _print(explain(RetainedTopics(connection_from(args)), args.decision_id), args)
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
