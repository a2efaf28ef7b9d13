"""An upper bound for confluent-kafka: it only counts runaways' keys, and decodes only trips."""

import sys
from collections import Counter

from confluent_kafka import Consumer, Producer, TopicPartition

from riskfuse.schemas.avro import decode

bootstrap, source, sink, group, _, limit_text = sys.argv[1:]
consumer = Consumer(
    {
        "bootstrap.servers": bootstrap,
        "group.id": group,
        "enable.auto.commit": False,
        "fetch.queue.backoff.ms": 1,
    }
)
consumer.assign([TopicPartition(source, 0, 0)])
producer = Producer({"bootstrap.servers": bootstrap, "linger.ms": 0})
counts = Counter()
while True:
    for message in consumer.consume(5_000, 0.05):
        key = message.key()
        if key[0] == 82:  # R
            counts[key] += 1
            if counts[key] == int(limit_text) + 1:
                producer.produce(sink, decode(message.value()).id, key)
