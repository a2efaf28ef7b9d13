"""Sending through apprise, to a real webhook and a real mail server."""

import pytest
from apprise.plugins.custom_json import NotifyJSON

from riskfuse.connectors.kafka.security import Secret
from riskfuse.notify.backlog import sum_of
from riskfuse.notify.channel import MAX_HANGING, Channel, NotSent
from riskfuse.notify.message import Message, compose
from riskfuse.schemas.decisions import Alert
from tests.support import cli
from tests.support.kafka.broker import free_port

HELLO = Message("info", "hello", "there")


def test_a_test_goes_to_each_destination_and_no_failure_shows_a_secret(
    make_webhook, mail, write_settings
):
    good, moved, refusing = make_webhook(), make_webhook(302), make_webhook(403)
    settings = write_settings(
        hook=good.url,
        mail=mail.url,
        moved=f"{moved.url}/hunter2",
        refusing=f"json://me:hunter2@{refusing.address}/hunter2?+Key=hunter2&optional=yes",
        closed=f"json://127.0.0.1:{free_port()}/hunter2",
        plain=f"jsons://{good.address}/hunter2?verify=no",
        login=mail.url.replace("://", "://me:hunter2@") + "&mode=insecure",
    )
    done = cli.run("notify", settings, "--test")
    assert sorted(done.stdout.splitlines()) == [
        "closed: not sent: the connection was refused",
        "hook: sent",
        "login: not sent: it refused the login",
        "mail: sent",
        "moved: not sent: it answered with HTTP status 302",
        "plain: not sent: TLS could not be set up",
        "refusing: not sent: it answered with HTTP status 403",
    ]
    assert (done.returncode, done.stderr, moved.requests) == (1, "", ["/hook/hunter2"])
    assert [good.taken[0]["title"], mail.taken[0]["Subject"]] == ["riskfuse: test"] * 2
    assert [it.name for it in settings.parent.iterdir()] == ["notify.toml"]


@pytest.mark.parametrize("option", ["", "&format=html"])
def test_a_members_name_adds_no_header_and_no_markup_to_a_mail(mail, option):
    name = "X\r\nBcc: spy@example.com\r\n\r\n<script>=?utf-8?q?=0A?="
    alert = Alert(reason="kill", member=name, message=f"{name} is killed.")
    Channel(Secret(mail.url + option)).send(compose("riskfuse", [sum_of(alert)], (), 1_000))
    [sent] = mail.taken
    assert (sent["Bcc"], sent["To"]) == (None, "desk@example.com")
    assert sent["Subject"].startswith("riskfuse: WARNING kill for X")
    assert sent["Subject"].isprintable()
    assert sent.get_body().get_content_subtype() == ("html" if option else "plain")
    assert "<script" not in sent.get_body().get_content()


def test_a_destination_that_never_finishes_is_given_up_and_ties_up_few_threads(make_webhook):
    channel, causes = Channel(Secret(f"{make_webhook(None).url}?rto=99&cto=99"), timeout_s=0.1), []
    for _ in range(MAX_HANGING + 1):
        with pytest.raises(NotSent) as raised:
            channel.send(HELLO)
        causes.append(str(raised.value))
    assert causes == ["it had not finished after 0.1 s"] * 3 + ["3 earlier attempts still hang"]


def test_a_fault_in_apprise_shows_no_secret(make_webhook, monkeypatch):
    def fail(service, **_):
        raise ValueError(service.fullpath)

    monkeypatch.setattr(NotifyJSON, "send", fail)
    with pytest.raises(NotSent, match=r"^apprise raised ValueError$") as raised:
        Channel(Secret(f"{make_webhook().url}/hunter2")).send(HELLO)
    assert raised.value.__context__ is None
