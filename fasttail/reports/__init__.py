"""What the commands read and print, for Python.

`read` gives the data that a command works on, and `fit`, `rolling` and the like take them as they
are. The other functions turn a result into its `Report`, and `page` puts those that suit a
series on one page.
"""

from fasttail.reports.data import Groups, read
from fasttail.reports.report import Report
from fasttail.reports.tables import backtest, compare, fit, forecast, risk, risk_by_row, total
from fasttail.reports.whole import page

__all__ = [
    "Groups",
    "Report",
    "backtest",
    "compare",
    "fit",
    "forecast",
    "page",
    "read",
    "risk",
    "risk_by_row",
    "total",
]
