"""A relay on loopback in front of the real broker, which makes a partition's leader seem late.

Clients keep to the relay because it puts its own address in the broker's answers. It needs a
cluster of one broker.
"""

import contextlib
import dataclasses
import socket
import socketserver
import threading
import time

from riskfuse.connectors.kafka.cluster import connect

_PRODUCE = b"\x00\x00"
_HOLD_S = 0.3  # long enough for a client to send its next batch behind the first


class LateLeader(socketserver.ThreadingTCPServer):
    """The broker refuses the first batch for `topic` as it does before it has heard of a topic.

    `connection` leads through the relay, and `has_refused` says that the batch came.
    """

    daemon_threads = True

    def __init__(self, connection, topic):
        super().__init__(("127.0.0.1", 0), _Link)
        [broker] = connect(connection)[0].list_topics().brokers.values()
        self.broker = (broker.host, broker.port)
        self.topic = connection.topic(topic).encode()
        self.has_refused = False
        own_address = f"{broker.host}:{self.server_address[1]}"
        self.connection = dataclasses.replace(connection, bootstrap=own_address)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def to_broker(self, request):
        if self.has_refused or not request.startswith(_PRODUCE) or self.topic not in request:
            return request
        self.has_refused = True
        time.sleep(_HOLD_S)
        return request.replace(self.topic, self.topic[:-1] + b"_", 1)

    def to_client(self, answer):
        host, port = self.broker[0].encode(), self.broker[1]
        answer = answer.replace(host + port.to_bytes(4), host + self.server_address[1].to_bytes(4))
        return answer.replace(self.topic[:-1] + b"_", self.topic)


class _Link(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(self.server.broker) as broker:
            back = (broker, self.request, self.server.to_client)
            threading.Thread(target=_pass_on, args=back, daemon=True).start()
            _pass_on(self.request, broker, self.server.to_broker)


def _pass_on(source, sink, edit):
    """Each of Kafka's messages starts with its length, which no edit changes."""
    with contextlib.suppress(OSError), source.makefile("rb") as stream:
        while length := stream.read(4):
            sink.sendall(length + edit(stream.read(int.from_bytes(length))))
        sink.shutdown(socket.SHUT_RDWR)
