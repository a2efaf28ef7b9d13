"""The packed memory of ids against a plain list of them."""

import random

import pytest

from riskfuse.engine.base.days import Days
from riskfuse.engine.base.id_memory import IdMemory, key_of
from tests.support.build import at


@pytest.mark.parametrize("seed", range(6))
def test_it_answers_as_a_list_of_the_latest_ids_would(seed):
    chance = random.Random(seed)
    repeats, latest, memory, found = IdMemory(), [], 300, 0
    for _ in range(6_000):
        if chance.random() < 0.001:
            memory = chance.choice([1, 31, 32, 33, 256, 257, 1_500])
        if chance.random() < 0.001:
            text, repeats = repeats.text(), IdMemory()
            repeats.add_text(text)
        # Small numbers, so that many a key is a part of another.
        key = str(chance.randrange(memory * 3))
        del latest[:-memory]
        is_new = key not in latest
        assert repeats.is_new(key, memory) == is_new
        latest += [key] * is_new
        del latest[:-memory]
        found += not is_new
    assert repeats.text().split("\n") == latest
    assert found > 500


def test_different_records_never_share_a_key_and_a_key_is_one_line():
    days = Days("UTC", "00:00")
    names = ["ISE", "A", "A\t", "\tA", "A\tA", "A\n", "'A'", "'A'\t", "\\n", "\n", " ", "1"]
    keys = [
        key_of(record_type, days.of(ts), market, id)
        for record_type in ("order", "quote", "execution")
        for ts in (0, at(0), at(86_400_000))
        for market in names
        for id in names
    ]
    assert len(set(keys)) == len(keys)
    assert not any("\n" in key for key in keys)
