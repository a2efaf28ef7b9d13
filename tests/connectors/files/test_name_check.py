from riskfuse.connectors.files.name_check import NameCheck
from riskfuse.schemas.controls import Limits
from tests.support.build import at, order


def test_settings_that_apply_to_nothing_are_noted():
    name_check = NameCheck()
    for record in [
        Limits(member="ALPAH", markets=["ISE GEMINI"]),
        order(member="ALPHA"),
        order(member="Alpha"),
        Limits(member="Alpha", ts=at(1_000)),
    ]:
        name_check.add(record)
    assert name_check.notes() == [
        "members 'ALPHA' and 'Alpha' are counted apart",
        "no event has the member 'ALPAH'; is 'ALPHA' meant?",
        "no event has the market 'ISE GEMINI', named in the settings",
        "1 of the settings have a ts after the last event, so they applied to nothing",
    ]
