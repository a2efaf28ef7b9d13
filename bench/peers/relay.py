"""A lower bound for delay: it forwards each probe in a transaction, with no rule or journal."""

import sys

from confluent_kafka import Consumer, Producer, TopicPartition

bootstrap, source, sink = sys.argv[1:]
broker = {"bootstrap.servers": bootstrap}
consumer = Consumer(broker | {"group.id": sink, "enable.auto.commit": False})
consumer.assign([TopicPartition(source, 0, 0)])
producer = Producer(broker | {"transactional.id": sink, "linger.ms": 0, "retry.backoff.ms": 1})
producer.init_transactions()
producer.list_topics(sink)
while True:
    first = consumer.poll(1)
    messages = [] if first is None else [first, *consumer.consume(10_000, 0)]
    probes = [message for message in messages if message.key().startswith(b"P")]
    if probes:
        producer.begin_transaction()
        for probe in probes:
            producer.produce(sink, probe.value(), probe.key())
        producer.commit_transaction()
