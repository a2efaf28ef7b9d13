"""Repeats, retries, and ids that are used again."""

from collections import namedtuple

Seen = namedtuple("Seen", "identity terms ts")
RETRIES = 3


def is_new(member, event):
    if event.type == "order_closed":
        return True
    if event.type == "cancel":
        return is_new_cancel(member, event)
    terms = [getattr(event, name) for name in event.FIELDS if name != "ts"]
    seen = Seen((event.type, event.market, event.id, member.day), terms, event.ts)
    remembered = member.seen[-member.rules["repeat_memory"] :]
    if seen in remembered:
        return False
    has_forgotten = len(remembered) < len(member.seen)
    member.seen.append(seen)
    known = [it.terms for it in remembered if it.identity == seen.identity]
    if 0 < known.count(terms) <= RETRIES:
        return False
    if known:
        member.gap("id_reused")
    elif has_forgotten and event.ts < remembered[0].ts:
        member.gap("id_forgotten")
    return True


def is_new_cancel(member, cancel):
    if cancel in member.cancels[-member.rules["repeat_memory"] :]:
        return False
    member.cancels.append(cancel)
    return True
