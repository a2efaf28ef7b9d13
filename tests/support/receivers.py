"""A webhook and a mail server on loopback, which keep what they are sent."""

import contextlib
import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.kafka.broker import free_port
from tests.support.kafka.records import TIMEOUT_S, wait_for


class Webhook(ThreadingHTTPServer):
    """Answers with `status`. With None, it starts an answer and never finishes it."""

    def __init__(self, status=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status, self.taken, self.requests = status, [], []
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"json://{self.address}/hook"
        self.closing = threading.Event()

    @property
    def text(self):
        return "\n".join(it["message"] for it in self.taken)

    def await_text(self, *parts):
        wait_for(lambda: all(part in self.text for part in parts))

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        status, body = self.server.status, self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.server.requests.append(self.path)
        with contextlib.suppress(OSError):
            if status is None:
                self.wfile.write(b"HTTP/1.0 200 OK\r\nSlow: ")
                while not self.server.closing.wait(0.2):
                    self.wfile.write(b".")
                return
            if status == 200:
                self.server.taken.append(json.loads(body))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(self.path.encode())  # as servers do that quote a bad token

    do_GET = do_POST

    def log_message(self, *_):
        pass


class MailServer:
    def __init__(self):
        self.taken, port = [], free_port()
        self.url = f"mailto://127.0.0.1:{port}?from=risk@example.com&to=desk@example.com"
        self._server = Controller(
            self, "127.0.0.1", port, server_hostname="localhost", ready_timeout=TIMEOUT_S
        )

    async def handle_DATA(self, server, session, envelope):
        self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()
