"""How fast history is archived, beside the worker that decided it, and the memory it takes."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from bench import rig, throughput, workload


def measure(bootstrap, orders, runs, say):
    """The archiver's rate as a share of the worker's in each run, and each command's peak in MB."""
    shares, peaks_mb = [], {"archive": 0, "state export": 0}
    with rig.topics(bootstrap) as connection:
        flow = workload.order_flow(orders, workload.ascending)
        events_before = rig.load(connection, workload.order_controls(), flow)
        expected = workload.expected_blocks(orders, workload.ascending, workload.BEAT)
        options = ["--bootstrap", connection.bootstrap, "--prefix", connection.prefix]
        for _ in range(runs):
            with (
                tempfile.TemporaryDirectory() as folder,
                rig.running(rig.worker_command(connection)) as process,
            ):
                blocks = throughput.blocks_of(connection, process, expected)
                decided = throughput.rate_between(blocks[len(blocks) // 2 :], events_before)
                for words, name in ((["state", "export"], "state.zip"), (["archive"], "archive")):
                    took_s, peak_mb = _run([*words, Path(folder) / name, *options])
                    peaks_mb[" ".join(words)] = max(peaks_mb[" ".join(words)], peak_mb)
                # The worker's rate leaves out its start, so we take off a run that has no work.
                took_s -= _run([*words, Path(folder) / name, *options])[0]
            rig.forget_decisions(connection)
            shares.append(orders / took_s / decided)
            say(f"archived {orders / took_s:,.0f} and decided {decided:,.0f} orders/s; {peaks_mb}")
    return shares, peaks_mb


def _run(words):
    began_s = time.monotonic()
    command = map(str, rig.module_command("riskfuse", *words))
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=rig.WORK)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"riskfuse {words[0]} ended with status {process.returncode}")
    return time.monotonic() - began_s, usage.ru_maxrss // 1_024
