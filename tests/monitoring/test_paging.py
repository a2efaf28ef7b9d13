"""From a real worker, through Prometheus and Alertmanager, to a webhook."""

import json
import re
import subprocess
from urllib.request import Request, urlopen

import pytest

from riskfuse.console.auth.tokens import Caller, create_token
from tests.support import ROOT, cli
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import TIMEOUT_S, wait_for
from tests.support.prometheus import DOCKER, monitoring, program
from tests.support.receivers import Webhook
from tests.support.workers.fleet import Fleet

pytestmark = pytest.mark.kafka


def test_trips_page_though_their_worker_died_unscraped_and_the_dashboard_has_data(kafka, tmp_path):
    promtool, tokens = program("promtool"), tmp_path / "tokens.json"
    token = create_token(tokens, Caller("prometheus", "viewer", None))
    (tmp_path / "viewer.token").write_text(token)
    day = [ROOT / "examples" / "day.csv", "--limits", ROOT / "examples" / "limits.toml"]
    assert cli.run("publish", *day, *options_for(kafka)).returncode == 0
    with Fleet(kafka, tmp_path, 2) as fleet, Webhook() as webhook:
        doomed = fleet.start()
        wait_for(lambda: 'trip_age_seconds{member="MAKER"' in doomed.get("/metrics")[1])
        doomed.kill()
        worker = fleet.start("--tokens", tokens)
        address = wait_for(lambda: re.search(r"serving http://(\S+);", worker.log))[1]

        def pages():
            alerts = [alert for message in webhook.taken for alert in message["alerts"]]
            return {it["annotations"]["summary"] for it in alerts}

        with monitoring(tmp_path, address, webhook.address) as query:
            words = "{} was blocked, or had its quotes pulled, for {}.".format
            wait_for(lambda: {words("RUNAWAY", "order_rate"), words("MAKER", "volume")} <= pages())
            fleet.await_sharing(worker)
            kill = json.dumps({"type": "kill", "ts": "2024-03-12 15:00:00", "member": "STEADY"})
            assert cli.run("publish", "-", *options_for(kafka), input=kill).returncode == 0
            wait_for(lambda: words("STEADY", "kill") in pages())
            assert "/on-call" in webhook.requests

            for panel in json.loads((DOCKER / "grafana.json").read_text())["panels"]:
                [target] = panel["targets"]
                text = target["expr"].replace("$job", "riskfuse").replace("$__rate_interval", "1m")
                wait_for(lambda text=text: query(text))

        scrape = Request(f"http://{address}/metrics", headers={"Authorization": f"Bearer {token}"})
        with urlopen(scrape, timeout=TIMEOUT_S) as reply:
            subprocess.run([promtool, "check", "metrics"], input=reply.read(), check=True)
