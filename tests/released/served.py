"""What a worker serves over HTTP, once it is deciding."""

import json
import urllib.request

from tests.released import surface
from tests.support.kafka.broker import free_port
from tests.support.kafka.records import TIMEOUT_S, wait_for


def served_surface(fleet):
    """The lines of its routes, and those of its metrics."""
    port = free_port()
    worker = fleet.start("--web-port", port)
    fleet.await_sharing(worker)

    def get(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=TIMEOUT_S) as answer:
            return answer.read().decode()

    # A shard has no sample of its lag until it has fetched.
    wait_for(lambda: all(it["lag"] is not None for it in json.loads(get("/api/status"))["shards"]))
    routes = set(surface.routes(json.loads(get("/openapi.json"))))
    return routes, set(surface.metrics(get("/metrics")))
