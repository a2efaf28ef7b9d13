"""Schema registries for the tests: Confluent's if Docker is running, and otherwise a test double.

The double answers only the four calls that riskfuse makes, as the registry's API reference
describes them. It does not check compatibility.
"""

import base64
import contextlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from tests.support.kafka.plugin import KAFKA_IMAGE, docker_answers

REGISTRY_IMAGE = "confluentinc/cp-schema-registry:7.9.0"


class RegistryDouble:
    """A fake schema registry. `login` is the "user:password" that it requires, if any.

    Set `fault` to a (status, body) pair to make that the answer to every request.
    """

    def __init__(self, login=None, tls_context=None):
        self.fault = None
        self.requests = 0
        self._login = login and "Basic " + base64.b64encode(login.encode()).decode()
        self._tls_context = tls_context
        self._schemas = []
        self._subjects = {}
        self._port = 0
        self._server = None

    def start(self):
        """Starts serving. After a `stop`, it has the same port and the same schemas."""
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.double = self
        if self._tls_context:
            self._server.socket = self._tls_context.wrap_socket(self._server.socket, True)
        self._port = self._server.server_port
        self.url = f"{'https' if self._tls_context else 'http'}://127.0.0.1:{self._port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def answer(self, call, body, authorization):
        self.requests += 1
        if self.fault:
            return self.fault
        if self._login and authorization != self._login:
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if match := re.fullmatch(r"GET /schemas/ids/(\d+)", call):
            if not 1 <= int(match[1]) <= len(self._schemas):
                return _not_found(40403, "Schema")
            return 200, self._schemas[int(match[1]) - 1]
        if match := re.fullmatch(r"POST /subjects/([^/]+)/versions", call):
            for known in (self._schemas, self._subjects.setdefault(match[1], [])):
                if body not in known:
                    known.append(body)
            return 200, {"id": self._schemas.index(body) + 1}
        if match := re.fullmatch(r"(?:POST|GET) /subjects/([^/]+)(?:/versions/(\d+))?", call):
            return self._version(match[1], match[2], body)
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _version(self, subject, number, body):
        if subject not in self._subjects:
            return _not_found(40401, "Subject")
        for version, schema in enumerate(self._subjects[subject], start=1):
            if schema == body or str(version) == number:
                names = {"subject": unquote(subject), "version": version}
                return 200, schema | names | {"id": self._schemas.index(schema) + 1}
        return _not_found(40402, "Version") if number else _not_found(40403, "Schema")


def _not_found(code, what):
    return 404, {"error_code": code, "message": f"{what} not found"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "null")
        call = f"{self.command} {urlsplit(self.path).path}"
        status, answer = self.server.double.answer(call, body, self.headers["Authorization"])
        data = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def best_registry():
    """The URL of Confluent's registry where Docker answers, else of the double."""
    with _confluent_registry() if docker_answers() else RegistryDouble() as registry:
        yield registry if isinstance(registry, str) else registry.url


@contextlib.contextmanager
def _confluent_registry():
    from testcontainers.community.kafka import KafkaContainer
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.network import Network
    from testcontainers.core.wait_strategies import HttpWaitStrategy

    with Network() as network:
        store = KafkaContainer(KAFKA_IMAGE).with_kraft()
        registry = (
            DockerContainer(REGISTRY_IMAGE)
            .with_network(network)
            .with_env("SCHEMA_REGISTRY_HOST_NAME", "registry")
            .with_env("SCHEMA_REGISTRY_LISTENERS", "http://0.0.0.0:8081")
            .with_env("SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS", "PLAINTEXT://store:9092")
            .with_exposed_ports(8081)
            .waiting_for(HttpWaitStrategy(8081, "/subjects"))
        )
        with store.with_network(network).with_network_aliases("store"), registry:
            yield f"http://{registry.get_container_host_ip()}:{registry.get_exposed_port(8081)}"
