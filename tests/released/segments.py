"""Keeps a prefix's topics as Kafka's own log segments, and gives them to another broker.

The journal and the checkpoints refer to offsets, and decisions to append times. No producer can set
an append time, or leave the gaps that transaction markers and compaction leave, so writing the
records again would not give the same history. The segments do, aborted records included.

Only the `.log` files are kept, whose format Kafka has held stable since 0.11; the broker rebuilds
its indexes. The cluster's metadata is left out, since it would tie the fixture to one version of
Kafka. So are the group's offsets, which the workers do not read.
"""

import hashlib
import io
import struct
import tarfile

from aiokafka.record.util import calc_crc32c
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, ConfigSource, NewTopic

from tests.released.wire import PARTITIONS, messages
from tests.support.kafka.records import TIMEOUT_S, wait_for

# Places in a record batch.
_LENGTH, _CRC, _CHECKED, _PRODUCER_ID = 8, 17, 21, 43
_UNUSED_PRODUCER_IDS = 1 << 40


def topic_settings(connection):
    """By name without the prefix, those settings that are not the broker's defaults."""
    admin, start = _admin(connection), connection.topic("")
    names = sorted(it for it in admin.list_topics(timeout=TIMEOUT_S).topics if it.startswith(start))
    answers = admin.describe_configs([ConfigResource("topic", name) for name in names])
    return {
        topic.name.removeprefix(start): {
            name: entry.value
            for name, entry in sorted(answer.result().items())
            if ConfigSource(entry.source) == ConfigSource.DYNAMIC_TOPIC_CONFIG
        }
        for topic, answer in answers.items()
    }


def save(log_directory, connection, archive):
    start = connection.topic("")
    with tarfile.open(archive, "w:xz") as tar:
        for path in sorted(log_directory.glob(f"{start}*/*.log")):
            data = _with_unused_producer_ids(path.read_bytes())
            # A bare entry has no owner and no time.
            entry = tarfile.TarInfo(f"{path.parent.name.removeprefix(start)}/{path.name}")
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))


def _with_unused_producer_ids(segment):
    """Every new broker counts them from 0, and would take a new producer for an old one."""
    data, start = bytearray(segment), 0
    while start < len(data):
        end = start + _LENGTH + 4 + struct.unpack_from(">i", data, start + _LENGTH)[0]
        [producer_id] = struct.unpack_from(">q", data, start + _PRODUCER_ID)
        if producer_id >= 0:
            struct.pack_into(">q", data, start + _PRODUCER_ID, producer_id + _UNUSED_PRODUCER_IDS)
            checksum = calc_crc32c(bytes(data[start + _CHECKED : end]))
            struct.pack_into(">I", data, start + _CRC, checksum)
        start = end
    return bytes(data)


def restore(archive, settings, log_directory, connection, without=()):
    """A running broker adopts the segments that it finds in a new partition's directory.

    The topics named in `without` are made empty.
    """
    with tarfile.open(archive) as tar:
        for entry in tar:
            if entry.name.rpartition("-")[0] not in without:
                path = log_directory / connection.topic(entry.name)
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(tar.extractfile(entry).read())
    # The records grow older with every year, and must neither age out nor be compacted further.
    frozen = {"retention.ms": "-1", "min.compaction.lag.ms": str(2**62)}
    topics = [
        NewTopic(connection.topic(name), len(PARTITIONS), 1, config=config | frozen)
        for name, config in settings.items()
    ]
    admin = _admin(connection)
    for answer in admin.create_topics(topics).values():
        answer.result()
    # The broker writes this file once it has opened the partition.
    opened = [
        log_directory / f"{topic.topic}-{partition}" / "leader-epoch-checkpoint"
        for topic in topics
        for partition in PARTITIONS
    ]
    wait_for(lambda: all(path.exists() for path in opened))


def cut_before(connection, offsets):
    """As retention would. `offsets` has a list for each topic, by partition."""
    cuts = [
        TopicPartition(connection.topic(topic), partition, offset)
        for topic, by_partition in offsets.items()
        for partition, offset in enumerate(by_partition)
    ]
    admin = _admin(connection)
    for answer in admin.delete_records(cuts).values():
        answer.result()


def digests(connection, topics):
    """For each topic, of all that a reader sees of its committed records."""
    found = {connection.topic(topic): hashlib.sha256() for topic in topics}
    for it in messages(connection, topics):
        seen = it.partition(), it.offset(), it.timestamp(), it.key(), it.value(), it.headers()
        found[it.topic()].update(repr(seen).encode())
    return {topic: found[connection.topic(topic)].hexdigest() for topic in topics}


def _admin(connection):
    return AdminClient({"bootstrap.servers": connection.bootstrap})
