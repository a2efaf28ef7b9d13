"""What a market maker owes for its appointment: Rules 804(e) and 805(b)."""

from riskfuse.reports.obligations.daily_report import obligations

__all__ = ["obligations"]
