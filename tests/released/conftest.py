import contextlib

import pytest

from riskfuse import Connection
from tests.released import segments
from tests.released.release import RELEASES
from tests.released.wire import PARTITIONS
from tests.support.kafka.plugin import own_broker, unique_prefix
from tests.support.workers.fleet import Fleet


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.version)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def restore(tmp_path_factory):
    """`restore(release)` gives a `Connection` to a new copy of its topics.

    The broker is a private one, since the segments go straight into its directory.
    """
    home = tmp_path_factory.mktemp("restored")
    with own_broker(home) as broker:

        def restore(release, without=()):
            connection = Connection(broker.bootstrap, unique_prefix())
            settings = release.read("topics")["settings"]
            segments.restore(release.segments, settings, home / "data", connection, without)
            return connection

        yield restore


@pytest.fixture
def make_fleet(tmp_path):
    """The workers' logs are shown if the test fails."""
    with contextlib.ExitStack() as fleets:

        def make(connection):
            fleet = fleets.enter_context(Fleet(connection, tmp_path, len(PARTITIONS)))
            fleets.callback(lambda: print(fleet.logs()))
            return fleet

        yield make
