"""Repeats, retries, and ids that are used again."""

from collections import namedtuple

Seen = namedtuple("Seen", "identity terms ts copy")
RETRIES = 3


def is_new(member, event):
    memory = member.rules["repeat_memory"]
    if event.type == "order_closed":
        return True
    if event.type == "cancel":
        member.cancels = member.cancels[-memory:]
        if event in member.cancels:
            return False
        member.cancels = [*member.cancels, event][-memory:]
        return True
    identity = (event.type, event.market, event.id, member.day)
    terms = [getattr(event, name) for name in event.FIELDS if name != "ts"]
    forget(member)
    known = [it for it in member.seen if it.identity == identity]
    copies = [it for it in known if it.terms == terms]
    if any(it.ts == event.ts for it in copies):
        return False
    copy = copies[-1].copy + 1 if copies else 0
    if known and not 0 < copy <= RETRIES:
        member.gap("id_reused")
    elif not known and member.has_forgotten and event.ts < member.seen[0].ts:
        member.gap("id_forgotten")
    member.seen.append(Seen(identity, terms, event.ts, copy))
    forget(member)
    return not 0 < copy <= RETRIES


def forget(member):
    while len(member.seen) > member.rules["repeat_memory"]:
        member.seen.pop(0)
        member.has_forgotten = True
