"""Tells a resent message from one that is sent anew with the same id and terms.

Only a resend is dropped. The rest go on to the engine, which judges whether they are retries.
"""

from riskfuse.connectors.fix.messages.bounded_memory import SeenSet
from riskfuse.connectors.fix.messages.message import FixMessage


def is_resent(seen: SeenSet, message: FixMessage, *identity: object) -> bool:
    """Whether a message of this identity came before at the same time, or is marked as a resend.

    The identity is all that makes the message what it is: its kind, its id and its terms.
    """
    digest = hash((message.is_report, message.member, message.market, message.day, *identity))
    is_first, is_new_time = seen.add(digest), seen.add(digest, message.ts)
    if message.is_marked_resent():
        if is_first:
            seen.add(digest, "resend came first")
        return not is_first
    is_late_original = seen.has(digest, "resend came first") and seen.add(digest, "original")
    return is_late_original or not is_new_time
