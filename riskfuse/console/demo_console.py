"""The console on the simulated market: one shard, no broker, and the clock on the wall."""

import asyncio
import signal
import time
from collections.abc import Iterator
from typing import Final

from aiohttp import web

from riskfuse.console.auth.access import Access, WebSettings
from riskfuse.console.backends.alert_feed import AlertFeed
from riskfuse.console.backends.backend import RecoveredShard
from riskfuse.console.backends.control_log import ControlLog, ControlOffset
from riskfuse.console.backends.metrics import Metrics
from riskfuse.console.server import mount
from riskfuse.engine.base.days import NS_PER_SECOND, trading_days
from riskfuse.engine.core import Engine
from riskfuse.schemas.catalog import Record
from riskfuse.schemas.controls import Control
from riskfuse.schemas.decisions import Alert, Decision
from riskfuse.schemas.events import BUY, PRIORITY_CUSTOMER, Leg, Order
from riskfuse.simulator import INCIDENTS, Simulation
from riskfuse.topology.faust_app.listener import listen, url_of
from riskfuse.topology.shard.worker_view import Commit

_INCIDENTS_EVERY_S: Final = 60
# A broker, its customer, and that customer's orders a day.
_BUSY_CUSTOMERS: Final = (("BROKER-2", "C-7301", 405), ("BROKER-3", "C-7302", 330))


def serve_demo(settings: WebSettings, seed: int = 1) -> int:
    """Runs until it is interrupted."""
    asyncio.run(_serve(settings, Access(settings), seed))
    return 0


async def _serve(settings: WebSettings, access: Access, seed: int) -> None:
    listener = listen(settings.host, settings.port)
    url = settings.url or url_of(listener)
    app = web.Application()
    mount(app, DemoBackend(url, seed), access)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    await web.SockSite(runner, listener).start()
    print(f"The console is at {url}/ on a simulated market. Ctrl-C ends it.", flush=True)
    await stopped.wait()
    await runner.cleanup()


class DemoBackend:
    shard_count = 1

    def __init__(self, url: str, seed: int) -> None:
        self.url = url
        self.log, self.feed, self.metrics = ControlLog(1), AlertFeed(1), Metrics()
        self._market = Simulation(
            seed=seed, incidents=INCIDENTS, start_ns=time.time_ns(), repeat_s=_INCIDENTS_EVERY_S
        )
        self._record(self._market.step())
        for order in _month_so_far(self._market.engine, self._market.now):
            self._record([order, *self._market.engine.apply(order)])

    def is_ready(self) -> bool:
        return True

    def own_shards(self) -> list[int]:
        return [0]

    def owner_urls(self) -> dict[int, str]:
        return {0: self.url}

    def standing(self, shard: int) -> RecoveredShard:
        members = len(self._market.engine.members)
        offset = self.log.read_to[0]
        return RecoveredShard(
            controls_offset=offset, now_ns=self._market.now, lag=0, members=members
        )

    def engine(self, shard: int) -> Engine:
        return self._market.engine

    async def publish(self, controls: list[Control]) -> list[ControlOffset]:
        first = self.log.read_to[0]
        for control in controls:
            self._record(self._market.control(control))
        return [ControlOffset(0, offset) for offset in range(first, self.log.read_to[0])]

    async def control_ends(self) -> dict[int, int]:
        return {0: self.log.read_to[0]}

    async def run(self) -> None:
        behind_ns = 0
        while True:
            # After the machine has slept, the market goes on from where it was.
            behind_ns = max(behind_ns, time.time_ns() - self._market.now - NS_PER_SECOND)
            await asyncio.sleep(max(0, self._market.now + behind_ns - time.time_ns()) / 1e9)
            self._record(self._market.step())

    def _record(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Control):
                self.log.add(ControlOffset(0, self.log.read_to[0]), record.ts, record)
            elif isinstance(record, Alert):
                self.feed.add(0, record.ts, record)
        decisions = [record for record in records if isinstance(record, Decision)]
        self.metrics.count(Commit(0, len(records) - len(decisions), 0, decisions, []))


def _month_so_far(engine: Engine, now_ns: int) -> Iterator[Order]:
    """Orders routed away, which only the tallies count, so that some customers near the line."""
    today = engine.rulebook.days.of(now_ns)
    days = max(1, sum(day.toordinal() <= today.ordinal for day in trading_days(today.month)))
    for member, customer, orders_a_day in _BUSY_CUSTOMERS:
        for number in range(orders_a_day * days):
            yield Order(
                ts=now_ns,
                member=member,
                id=f"{customer}-{number}",
                legs=[Leg("XYZ991218C00100000", BUY)],
                qty=1,
                customer=customer,
                capacity=PRIORITY_CUSTOMER,
                away=True,
            )
