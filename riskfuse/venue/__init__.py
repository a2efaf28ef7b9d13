"""The reference matching engine, and the part of it that obeys riskfuse's commands.

`Venue` takes the input and keeps the time. `book` holds the orders and quotes, `matching` trades
them, `protection` handles commands, and `markets` joins those three. Only `kafka` does any I/O.
"""

from riskfuse.venue.embedded import EmbeddedVenue
from riskfuse.venue.notices import Leak, Refusal
from riskfuse.venue.protection.command_follower import CommandFollower, MatchingEngine
from riskfuse.venue.venue import Venue

__all__ = ["CommandFollower", "EmbeddedVenue", "Leak", "MatchingEngine", "Refusal", "Venue"]
