"""A seeded, endless session in which limits trip all the time, and a thread that publishes it.

Every kind of state affects some later decision: windows span many steps, blocks last for a while,
ids are repeated, and the rulebook keeps changing.
"""

import threading
from collections import deque
from itertools import count, islice
from random import Random

from riskfuse.connectors.kafka.publisher import Publisher
from riskfuse.schemas.controls import Rate, Reenable, Rulebook, SpeedBump
from tests.support import build
from tests.support.build import at, call, put

BROKERS = [f"BD{number}" for number in range(9)]
MAKERS = [f"MM{number}" for number in range(4)]
SERIES = [call(100), call(105), put(100), put(95)]


def session(seed):
    random = Random(seed)
    for member in BROKERS[1:]:
        yield build.order_limit(
            random.randint(50, 70),
            member=member,
            ts=at(0),
            execution_rate=Rate(random.randint(150, 250), 2_000),
            cancel_all=True,
        )
    for member in MAKERS:
        yield build.quote_limits(member=member, ts=at(0), volume=random.randint(40, 90))
        yield SpeedBump(member=member, ts=at(0), trips=3, period_ms=3_000)
    recent = deque(maxlen=400)
    for ms in count(1):
        dice = random.random()
        if dice < 0.0005:
            yield Rulebook(ts=at(ms), default_order_rate=Rate(random.randint(50, 70), 1_000))
        elif dice < 0.01:
            yield Reenable(ts=at(ms), member=random.choice(BROKERS + MAKERS))
        elif dice < 0.02 and recent:
            yield random.choice(recent)
        else:
            recent.append(_event(random, ms))
            yield recent[-1]


def _event(random, ms):
    dice, broker, maker = random.random(), random.choice(BROKERS), random.choice(MAKERS)
    if dice < 0.55:
        customer = f"C{random.randrange(20)}"
        return build.order(
            ms, id=f"o{ms}", member=broker, customer=customer, capacity="priority_customer"
        )
    if dice < 0.7:
        return build.execution(ms, random.randint(1, 10), id=f"x{ms}", member=broker)
    if dice < 0.85:
        return build.quote(ms, random.sample(SERIES, 2), 50, id=f"q{ms}", member=maker)
    series, side = random.choice(SERIES), random.choice(["buy", "sell"])
    return build.execution(
        ms, random.randint(1, 5), series, side, id=f"x{ms}", member=maker, quote_book="simple"
    )


class Traffic:
    """Publishes a session. `send` sends part of it now; `with flow():` sends in the background."""

    def __init__(self, connection, seed=1):
        self.sent = []
        self._connection = connection
        self._records = session(seed)
        self._is_over = threading.Event()
        self._thread = self._error = None

    def send(self, amount=0, extra=()):
        with Publisher(self._connection) as publisher:
            self._publish(publisher, [*extra, *islice(self._records, amount)])

    def flow(self, per_second=1_000):
        self._is_over.clear()
        self._thread = threading.Thread(target=self._run, args=(per_second,))
        self._thread.start()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_over.set()
        self._thread.join()
        if self._error:
            raise self._error

    def _run(self, per_second):
        try:
            with Publisher(self._connection, timeout_s=120) as publisher:
                while not self._is_over.wait(0.05):
                    self._publish(publisher, islice(self._records, per_second // 20))
        except Exception as error:
            self._error = error

    def _publish(self, publisher, records):
        for record in records:
            publisher.publish(record)
            self.sent.append(record)
