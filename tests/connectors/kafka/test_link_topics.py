import signal

import pytest

from riskfuse.connectors.kafka.link_topics import LinkTopics
from riskfuse.errors import RiskfuseError
from tests.support.kafka.plugin import fresh_topics
from tests.support.kafka.records import put

pytestmark = pytest.mark.kafka


def test_a_partitions_end_is_found_after_its_leader_has_changed(private_broker):
    with fresh_topics(private_broker.bootstrap) as kafka:
        topics = LinkTopics(kafka)
        assert topics.high_watermarks("journal", [0]) == {0: 0}
        private_broker.restart(kill=True)
        put(kafka, "journal", b"x")
        assert topics.high_watermarks("journal", [0]) == {0: 1}


def test_a_broker_that_hangs_is_named_and_is_heard_again_once_it_answers(private_broker):
    with fresh_topics(private_broker.bootstrap) as kafka:
        topics = LinkTopics(kafka)
        ids = topics.ids()
        private_broker.signal(signal.SIGSTOP)
        try:
            with pytest.raises(RiskfuseError, match=f"cannot describe {kafka.topic('commands')}"):
                topics.ids(0.3)
        finally:
            private_broker.signal(signal.SIGCONT)
        assert topics.ids() == ids
        assert topics.high_watermarks("journal", [0]) == {0: 0}
