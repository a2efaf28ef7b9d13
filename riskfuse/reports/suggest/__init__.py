"""Limits that sit above the peaks of a history.

The history is read twice. A `survey` finds the settings in force at its end. Then `peaks` runs the
engine under those settings with every limit opened wide, so that nothing is capped or cut short.
"""

from riskfuse.reports.suggest.page import to_html
from riskfuse.reports.suggest.suggest_options import Periods, SuggestOptions
from riskfuse.reports.suggest.suggestion import Suggestion, suggest

__all__ = ["Periods", "SuggestOptions", "Suggestion", "suggest", "to_html"]
