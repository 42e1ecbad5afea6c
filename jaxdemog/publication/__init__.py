"""What an office publishes of a fit or a projection: its tables, and comparisons with another."""

from ._compare import KIND as COMPARISON
from ._compare import Comparison, compare
from ._life_tables import life_columns
from ._requests import Ages, Dates, read_ages, read_dates
from ._series import Result, Series, fit_of, open_result, scenarios_of
from ._tables import official_tables

__all__ = [
    "COMPARISON",
    "Ages",
    "Comparison",
    "Dates",
    "Result",
    "Series",
    "compare",
    "fit_of",
    "life_columns",
    "official_tables",
    "open_result",
    "read_ages",
    "read_dates",
    "scenarios_of",
]
