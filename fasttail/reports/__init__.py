"""What the commands read and print, for Python.

`read` gives the data that a command works on, and `fit`, `rolling` and the like take them as they
are. The other functions turn a result into its `Report`.
"""

from fasttail.reports.data import Groups, read
from fasttail.reports.tables import Report, backtest, compare, fit, forecast, risk, risk_by_row

__all__ = [
    "Groups",
    "Report",
    "backtest",
    "compare",
    "fit",
    "forecast",
    "read",
    "risk",
    "risk_by_row",
]
