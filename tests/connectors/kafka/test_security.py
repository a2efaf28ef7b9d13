"""TLS and SASL against a real broker of this file's own."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka import AIOKafkaProducer
from confluent_kafka.admin import AclBinding
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from riskfuse.connectors.files import write_records
from riskfuse.connectors.kafka.cluster import connect
from riskfuse.connectors.kafka.connection import Connection
from riskfuse.connectors.kafka.publisher import DeliveryError, Publisher
from riskfuse.connectors.kafka.security import Sasl, Secret
from riskfuse.connectors.kafka.subscription import subscribe
from riskfuse.connectors.kafka.topics import INPUTS, create_topics
from riskfuse.errors import RiskfuseError
from riskfuse.schemas import avro
from riskfuse.schemas.decisions import Alert
from tests.support import build, cli
from tests.support.kafka.plugin import unique_prefix
from tests.support.kafka.records import first, put, running_worker, stored, wait_for
from tests.support.kafka.security import (
    FIRM,
    KEY_PASSWORD,
    PASSWORD,
    USER,
    secure_broker,
    write_certificates,
)

pytestmark = pytest.mark.kafka

TRUST = {"tls.ca_file": "ca.pem"}
CERTIFICATE = TRUST | {
    "tls.cert_file": "client.pem",
    "tls.key_file": "client.key",
    "tls.key_password": KEY_PASSWORD,
}


def login(mechanism, password=PASSWORD):
    return {"sasl.mechanism": mechanism, "sasl.username": USER, "sasl.password": password}


def as_environment(settings):
    return {f"RISKFUSE_{name.replace('.', '_').upper()}": settings[name] for name in settings}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    directory = tmp_path_factory.mktemp("secure")
    write_certificates(directory)
    return directory


@pytest.fixture(scope="module")
def broker(home):
    with secure_broker(home) as broker:
        yield broker


@pytest.mark.parametrize(
    ("listener", "settings", "given_in"),
    [
        ("MUTUAL", CERTIFICATE, "file"),
        ("SECURE", TRUST | login("SCRAM-SHA-512"), "file"),
        ("SECURE", TRUST | login("PLAIN"), "environment"),
        ("LOGIN", login("SCRAM-SHA-256"), "environment"),
    ],
    ids=["mutual-tls", "scram-512-over-tls", "plain-over-tls", "scram-256"],
)
def test_a_limit_trips_end_to_end_and_no_output_has_a_secret(
    broker, home, tmp_path, listener, settings, given_in
):
    prefix = unique_prefix()
    settings = settings | {"bootstrap": broker.address(listener), "prefix": prefix}
    environ = as_environment(settings)
    if given_in == "file":
        file = home / f"{prefix}.toml"
        file.write_text("".join(f'{name} = "{value}"\n' for name, value in settings.items()))
        environ = {"RISKFUSE_CONNECTION": str(file), "RISKFUSE_BOOTSTRAP": ""}
    place = {"env": environ, "cwd": tmp_path if given_in == "file" else home}
    day = tmp_path / "day.jsonl"
    write_records([build.order_limit(1), build.order(1), build.order(2, id="second")], str(day))

    results = [cli.run("topics", "create", "--partitions", 1, **place)]
    with running_worker(log=tmp_path / "log", **place):
        results.append(cli.run("publish", day, **place))
        assert [result.returncode for result in results] == [0, 0], results
        first(1, "commands", Connection(broker.bootstrap, prefix))
    results.append(cli.run("watch", "commands", "--from-start", "--idle-exit=0", "--json", **place))

    [block] = cli.json_lines(results[-1].stdout)
    assert (block["type"], block["cause"]) == ("block", "second")
    said = (tmp_path / "log").read_text() + "".join(run.stdout + run.stderr for run in results)
    assert PASSWORD not in said
    assert KEY_PASSWORD not in said


def test_the_password_stays_out_of_even_a_debug_log(broker, caplog):
    sasl = Sasl(mechanism="PLAIN", username=USER, password=Secret(PASSWORD))
    connection = Connection(broker.address("LOGIN"), sasl=sasl)
    access = credentials_to_aiokafka_auth(connection.faust_settings()["broker_credentials"])

    async def log_in():
        async with AIOKafkaProducer(bootstrap_servers=connection.bootstrap, **access):
            pass

    with caplog.at_level(logging.DEBUG):
        asyncio.run(log_in())
    assert f"Authenticated as {USER}" in caplog.text
    assert PASSWORD not in caplog.text


def test_a_firm_needs_no_more_rights_than_the_manual_says(broker):
    desk = Connection(broker.bootstrap, unique_prefix())
    create_topics(desk, 1)
    put(desk, "alerts", avro.encode(Alert(id="A1", reason="order_rate")))
    rights = [*(("DESCRIBE", name) for name in INPUTS), ("WRITE", "orders"), ("READ", "alerts")]
    bindings = [
        AclBinding("TOPIC", desk.topic(name), "LITERAL", f"User:{FIRM}", "*", operation, "ALLOW")
        for operation, name in rights
    ]
    admin, _ = connect(desk)
    for grant in admin.create_acls(bindings).values():
        grant.result()
    sasl = Sasl(mechanism="PLAIN", username=FIRM, password=Secret(PASSWORD))
    firm = Connection(broker.address("LOGIN"), desk.prefix, sasl=sasl)
    wait_for(lambda: len(connect(firm)[1]) == 5)

    assert first(1, "alerts", firm)[0].id == "A1"
    with Publisher(firm) as publisher:
        publisher.publish(build.order())
    assert len(stored(desk, "orders")) == 1
    with pytest.raises(DeliveryError, match="authorization failed"), Publisher(firm) as publisher:
        publisher.publish(build.order_limit(1_000_000))
    with pytest.raises(RiskfuseError, match=r"no topic .*commands"):
        subscribe("commands", firm)


def test_a_refused_connection_is_one_line_with_the_cause_and_no_secret(broker, home):
    wrong = "not-the-" + PASSWORD
    stranger = {"tls.ca_file": "stranger.pem"}
    cases = [
        (broker.address("SECURE"), TRUST | login("PLAIN", wrong), "refused the login"),
        (broker.address("LOGIN"), login("SCRAM-SHA-512", wrong), "refused the login"),
        (broker.address("SECURE"), stranger | login("PLAIN"), "certificate verify failed"),
        (broker.address("MISNAMED"), TRUST, "certificate verify failed"),
        (broker.address("MUTUAL"), TRUST, "TLS"),
        (broker.address("MUTUAL"), CERTIFICATE | {"tls.key_password": wrong}, "password is wrong"),
        (broker.address("SECURE"), {}, "TLS and SASL settings"),
        (broker.address("LOGIN"), {}, "TLS and SASL settings"),
    ]

    def attempt(case):
        return cli.run(
            "watch", "alerts", "--bootstrap", case[0], env=as_environment(case[1]), cwd=home
        )

    with ThreadPoolExecutor(4) as pool:
        for case, result in zip(cases, pool.map(attempt, cases), strict=True):
            [line] = (result.stdout + result.stderr).splitlines()
            assert case[2] in line
            assert PASSWORD not in line
            assert result.returncode == 2


def test_a_lost_broker_is_not_taken_for_delivery_or_for_silence(private_broker):
    connection = Connection(private_broker.bootstrap)
    create_topics(connection, 1)
    publisher = Publisher(connection, timeout_s=1)
    with subscribe("alerts", connection, idle_timeout_s=1, on_trouble=print) as alerts:
        private_broker.kill()
        publisher.publish(build.order())
        with pytest.raises(DeliveryError, match="timed out"):
            publisher.close()
        with pytest.raises(RiskfuseError, match="stopped answering"):
            next(alerts)
