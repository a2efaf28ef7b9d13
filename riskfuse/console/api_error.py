"""The error that becomes an HTTP error response."""

from riskfuse.errors import RiskfuseError


class ApiError(RiskfuseError):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
