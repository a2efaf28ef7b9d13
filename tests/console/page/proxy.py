"""A reverse proxy on loopback, which a test can make slow or faulty for one path."""

import http.client
import json
import ssl
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle
from urllib.parse import urlsplit

import trustme

_LONGEST_HOLD_S = 120


class Proxy(ThreadingHTTPServer):
    """It passes requests to its workers in turn, with the `Host` header as it came."""

    request_queue_size = 64

    def __init__(self, workers, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.workers = cycle([urlsplit(it).netloc for it in workers])
        self.holds, self.requests = {}, []
        # By path: the status and body to give in place of the worker's answer, or None to hang up.
        self.answers = {}
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
            self.socket = context.wrap_socket(
                self.socket, server_side=True, do_handshake_on_connect=False
            )

    @contextmanager
    def holding(self, path):
        self.holds[path] = threading.Event()
        try:
            yield
        finally:
            self.holds.pop(path).set()

    def bodies(self, path):
        return [json.loads(body) for it, body in self.requests if it == path]

    def count(self, path):
        return sum(it == path for it, _ in self.requests)


class _Handler(BaseHTTPRequestHandler):
    def handle(self):
        # The browser hangs up when it leaves a page, and a worker may be gone before its proxy.
        with suppress(OSError, http.client.HTTPException):
            super().handle()

    def do_GET(self):
        path = urlsplit(self.path).path
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        hold = self.server.holds.get(path)
        self.server.requests.append((path, body))
        if hold:
            hold.wait(_LONGEST_HOLD_S)
        with closing(http.client.HTTPConnection(next(self.server.workers), timeout=60)) as worker:
            worker.request(self.command, self.path, body, dict(self.headers))
            response = worker.getresponse()
            answer = self.server.answers.get(path, (response.status, response.read()))
        if answer is None:
            return
        self.send_response_only(answer[0])
        for name, value in response.getheaders():
            self.send_header(name, len(answer[1]) if name == "Content-Length" else value)
        self.end_headers()
        self.wfile.write(answer[1])

    def do_POST(self):
        self.do_GET()


@contextmanager
def proxy_to(*workers, tls=False):
    with Proxy(workers, tls) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
