"""The reference matching engine, and the part of it that obeys riskfuse's commands.

`venue` is the door and keeps the time, `entry` and `resting` decide when something is matched,
and `matching` how. All of that is pure; `shell` runs it on Kafka.
"""

from riskfuse.venue.embedded import EmbeddedVenue
from riskfuse.venue.notices import Leak, Refusal
from riskfuse.venue.protection.command_follower import CommandFollower, MatchingEngine
from riskfuse.venue.venue import Venue

__all__ = ["CommandFollower", "EmbeddedVenue", "Leak", "MatchingEngine", "Refusal", "Venue"]
