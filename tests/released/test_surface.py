"""Today's public surface has all of each release's, and demands nothing more of its callers."""

import pytest

from tests.released import surface
from tests.released.served import served_surface


def test_every_public_name_keeps_its_parameters_and_documented_methods(release):
    assert surface.breaks(release.surface("python"), set(surface.python_names())) == []


def test_every_command_keeps_its_flags_and_their_choices(release):
    assert surface.breaks(release.surface("commands"), set(surface.commands())) == []


@pytest.mark.kafka
def test_a_worker_keeps_its_routes_their_shapes_and_its_metrics(release, kafka, make_fleet):
    routes, metrics = served_surface(make_fleet(kafka))
    assert surface.breaks(release.surface("routes"), routes) == []
    assert surface.breaks(release.surface("metrics"), metrics) == []


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        ({"Leg", "Leg takes side=", "Leg takes venue=", "Strip", "Strip requires legs"}, []),
        ({"Leg", "Leg requires side"}, ["gone: Leg takes side="]),
        ({"Leg", "Leg takes side=", "Leg requires venue"}, ["new: Leg requires venue"]),
    ],
)
def test_more_may_be_offered_but_nothing_more_required(today, breaks):
    assert surface.breaks(["Leg", "Leg takes side=", "Leg requires side"], today) == breaks
