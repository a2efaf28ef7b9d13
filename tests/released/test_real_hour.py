"""A real hour of trading is decided as each release decided it, ids included."""

import pytest

from tests.released.facts import REAL_HOUR_LIMITS, real_hour


@pytest.mark.parametrize("limit", REAL_HOUR_LIMITS)
def test_check_gives_the_decisions_that_the_release_gave(release, real_data, limit, tmp_path):
    assert real_hour(real_data, limit, tmp_path) == release.read("real-hour")[limit]
