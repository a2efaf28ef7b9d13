"""A seeded options market, with incidents on request.

A `Script` mixes ordinary `order_flow` with `incidents`, and a `Simulation` plays it on a venue.
"""

from riskfuse.simulator.incidents import INCIDENTS
from riskfuse.simulator.order_flow import STEP_NS
from riskfuse.simulator.simulation import Script, Simulation

__all__ = ["INCIDENTS", "STEP_NS", "Script", "Simulation"]
