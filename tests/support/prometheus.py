"""Runs Prometheus and Alertmanager on loopback, with the files of docker/."""

import contextlib
import json
import shutil
import subprocess
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import urlopen

from tests.support import ROOT
from tests.support.kafka.broker import free_port
from tests.support.kafka.plugin import skip_or_fail
from tests.support.kafka.records import TIMEOUT_S, wait_for

DOCKER = ROOT / "docker"


def program(name):
    """Debian puts `prometheus-` in front of Alertmanager's name."""
    path = shutil.which(name) or shutil.which(f"prometheus-{name}")
    advice = "apt-get install --no-install-recommends prometheus prometheus-alertmanager"
    return path or skip_or_fail(f"no {name}: run `{advice}`")


@contextlib.contextmanager
def _serving(name, folder, replacements, *options):
    """Yields its address. Of the shipped files, only addresses and intervals are replaced."""
    for file in (f"{name}.yml", "alerts.yml"):
        text = (DOCKER / file).read_text()
        for old, new in replacements.items():
            text = text.replace(old, new)
        (folder / file).write_text(text)
    address, log = f"127.0.0.1:{free_port()}", folder / f"{name}.log"
    words = [program(name), f"--config.file={name}.yml", f"--web.listen-address={address}"]
    with log.open("w") as output:
        process = subprocess.Popen([*words, *options], cwd=folder, stdout=output, stderr=output)

    def is_ready():
        assert process.poll() is None, log.read_text()
        with contextlib.suppress(URLError), urlopen(f"http://{address}/-/ready", timeout=TIMEOUT_S):
            return True

    try:
        wait_for(is_ready)
        yield address
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def monitoring(folder, worker_address, webhook_address):
    """Yields a function that gives the result of a query."""
    options = ["--storage.path=alertmanager", "--cluster.listen-address="]
    with _serving("alertmanager", folder, {"127.0.0.1:5001": webhook_address}, *options) as manager:
        replacements = {
            "127.0.0.1:9093": manager,
            '"127.0.0.1:6066", "127.0.0.1:6067"': f'"{worker_address}"',
            "interval: 5s": "interval: 1s",
            "# authorization": "authorization",
        }
        with _serving("prometheus", folder, replacements, "--storage.tsdb.path=tsdb") as address:

            def query(expression):
                url = f"http://{address}/api/v1/query?{urlencode({'query': expression})}"
                try:
                    with urlopen(url, timeout=TIMEOUT_S) as reply:
                        return json.load(reply)["data"]["result"]
                except HTTPError as error:
                    raise AssertionError(f"{expression}: {error.read()}") from None

            yield query
