"""Uploads are read by another process, which is bounded in time, memory and number."""

import asyncio
import base64

import pytest

from riskfuse.console.api import action_body
from riskfuse.console.api_error import ApiError
from riskfuse.console.auth.tokens import Caller
from riskfuse.console.uploads import parent
from riskfuse.console.uploads.parsing import parse_body
from riskfuse.console.uploads.turns import MAX_WAITING, Turns
from riskfuse.schemas.controls import Kill
from riskfuse.schemas.record import InvalidRecord
from tests.support import bombs
from tests.support.console import upload

LIMITS = "member,order_rate.max,order_rate.period_ms\nBD1,5,1000\n"


def test_a_members_bomb_is_refused_by_another_process(guarded, tokens, monkeypatch):
    monkeypatch.delattr(action_body, "parse_body")
    file = {"base64": base64.b64encode(bombs.array_of("null", 10**9)).decode()}
    reply = guarded.client(token=tokens["bd1-risk"]).act(path="/api/preview", file=file)
    assert reply.status == 400
    assert "limit of 300,000 values" in reply.body["error"]


def test_a_long_list_of_controls_arrives_whole_and_in_order(exchange):
    names = [f" M{number}" for number in range(1_000)]
    reply = exchange.client().act(*({"type": "kill", "member": name} for name in names))
    assert reply.body["preview"]["counts"] == {"act": 1_000}
    assert exchange.controls == [Kill(member=it, by="ops-desk", note="a test") for it in names]


def test_a_control_too_large_to_preview_between_decisions_is_refused(exchange):
    roots = {f"R{number}": "XYZ" for number in range(20_001)}
    reply = exchange.client().act({"type": "rulebook", "roots": roots}, path="/api/preview")
    assert reply.body == {"error": "rulebook: roots has 20,001 items, and the limit is 20,000"}


@pytest.mark.parametrize(
    ("limit", "value", "cause"),
    [("MAX_SECONDS", 0, "limit of 0 s"), ("MAX_MEMORY_BYTES", 10**6, "limit of 1 MB of memory")],
)
def test_an_upload_past_the_processs_limit_is_refused(exchange, monkeypatch, limit, value, cause):
    monkeypatch.setattr(parent, limit, value)
    reply = exchange.client().act(file=upload(LIMITS + "#\n" * 500_000, "limits.csv"))
    assert (reply.status // 100, exchange.controls) == (4, [])
    assert cause in reply.body["error"]


def test_a_caller_with_many_uploads_keeps_neither_members_nor_operators_waiting():
    busy, other = Caller("busy", "member", "BD1"), Caller("other", "member", "BD2")
    turns, started = Turns(), []

    async def work(caller):
        async with turns.take(caller):
            started.append(caller.name)
            await asyncio.sleep(0)

    async def everyone():
        callers = [busy] * (MAX_WAITING + 1) + [other, Caller("desk", "operator")]
        return await asyncio.gather(*map(work, callers), return_exceptions=True)

    [refusal] = filter(None, asyncio.run(everyone()))
    assert isinstance(refusal, ApiError)
    assert refusal.status == 429
    assert started == ["busy", "desk", "other", *["busy"] * (MAX_WAITING - 1)]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.toml", '\n[[limits]]\nmember="A"\nts="2099-01-01 10:00"\n', "a.toml:2: its ts is in"),
        ("a.toml", '# limits\nmember = "A"\n', "a.toml:2: 'member' belongs under a heading"),
        ("a.csv", "tpye,membr\nlimits,A\n", "on line 1, is 'tpye' meant for 'type'?"),
        ("a.csv", "type,member,ends_at\nlimits,A,03/04/2027 10:00\n", "write the year first"),
    ],
)
def test_an_error_names_the_place_and_no_flag(name, text, words):
    with pytest.raises(InvalidRecord) as raised:
        parse_body({"file": upload(text, name)}, None)
    assert words in str(raised.value)
    assert "--" not in str(raised.value)
