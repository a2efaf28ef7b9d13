"""`riskfuse notify` as a process, on real Kafka."""

import json
from dataclasses import replace

import pytest

from riskfuse.connectors.kafka.topics import create_topics
from riskfuse.schemas.decisions import Alert
from tests.support import ROOT, cli
from tests.support.kafka.broker import free_port
from tests.support.kafka.plugin import options_for
from tests.support.kafka.records import put, running, wait_for
from tests.support.workers import topic_admin
from tests.support.workers.fleet import Fleet

pytestmark = pytest.mark.kafka

QUICK = "sum_seconds = 1"
NO_WORKER = "silent_seconds = 9999"


def notifying(settings, kafka, *options):
    log = settings.with_name("notify.log")
    return running("notify", settings, *options_for(kafka), *options, log=log)


def raise_alerts(kafka, *members):
    encoder = kafka.encoder()
    alerts = [Alert(reason="kill", severity="critical", member=it) for it in members]
    put(kafka, "alerts", *map(encoder.encode, alerts))


def await_state(settings, condition):
    path = settings.with_name("notify.state.json")
    wait_for(lambda: path.exists() and condition(json.loads(path.read_text())))


def test_a_workers_trips_silence_and_return_reach_people_past_a_hanging_destination(
    kafka, make_webhook, mail, write_settings, tmp_path
):
    hook, hanging = make_webhook(), make_webhook(None)
    settings = write_settings(
        "silent_seconds = 2",
        hanging=f"{hanging.url}/hunter2",
        hook=(hook.url, QUICK),
        mail=(mail.url, 'members = ["RUNAWAY"]', 'severity = "critical"', "monitor = false"),
    )
    day = [ROOT / "examples" / "day.csv", "--limits", ROOT / "examples" / "limits.toml"]
    with notifying(settings, kafka, "--from-start") as notifier, Fleet(kafka, tmp_path, 2) as fleet:
        hook.await_text("The monitor has sent no heartbeat")
        worker = fleet.start()
        assert cli.run("publish", *day, *options_for(kafka)).returncode == 0
        hook.await_text("monitor_back", "order_rate for RUNAWAY", "volume for MAKER")
        [sent] = wait_for(lambda: mail.taken)
        assert sent["Subject"] == f"{kafka.prefix}: CRITICAL order_rate for RUNAWAY"
        assert "6 orders in 1 s, against a limit of 5" in sent.get_content()
        worker.kill()
        wait_for(lambda: "monitor_silent" in hook.taken[-1]["title"])
        notifier.kill()
    assert hanging.requests
    assert [it for it in tmp_path.glob("notify.[ls]*") if "hunter2" in it.read_text()] == []


def test_each_destination_goes_on_after_kill_9_and_losses_are_told(
    kafka, make_webhook, write_settings
):
    well, down = make_webhook(), make_webhook(503)
    settings = write_settings(NO_WORKER, well=(well.url, QUICK), down=(down.url, QUICK))
    raise_alerts(kafka, "HISTORY")
    with notifying(settings, kafka) as notifier:
        await_state(settings, lambda state: state["place"]["topic_id"])
        raise_alerts(kafka, "FIRST")
        well.await_text("FIRST")
        await_state(settings, lambda it: it["backlogs"]["down"] and not it["backlogs"]["well"])
        notifier.kill()
    raise_alerts(kafka, "LOST", "LOST", "SECOND")
    topic_admin.age_out(kafka, ["alerts"], keep=1)
    down.status = 200
    with notifying(settings, kafka) as notifier:
        for hook in (well, down):
            hook.await_text("FIRST", "SECOND", "up to 2 alert(s) that aged out")
        put(kafka, "alerts", b"junk")
        well.await_text("1 unreadable record(s), from offset 5 of partition 0")
        topic_admin.delete(kafka, ["alerts"])
        create_topics(kafka)
        raise_alerts(kafka, "THIRD")
        well.await_text("was made anew", "THIRD")
    assert notifier.returncode == 0
    for hook in (well, down):
        assert [hook.text.count(it) for it in ("HISTORY", "FIRST", "SECOND")] == [0, 1, 1]


def test_a_kafka_that_is_away_at_the_start_is_told_and_nothing_since_is_missed(
    kafka, make_webhook, write_settings
):
    hook = make_webhook()
    settings = write_settings("silent_seconds = 2", hook=(hook.url, QUICK))
    raise_alerts(kafka, "HISTORY")
    with notifying(settings, replace(kafka, bootstrap=f"127.0.0.1:{free_port()}")):
        hook.await_text("The monitor has sent no heartbeat", "Kafka at 127.0.0.1")
    raise_alerts(kafka, "MEANWHILE")
    with notifying(settings, kafka):
        hook.await_text("MEANWHILE")
    assert "HISTORY" not in hook.text
