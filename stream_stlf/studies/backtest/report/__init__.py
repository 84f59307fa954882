"""The page that `backtest --report` writes."""

from stream_stlf.studies.backtest.report.sections import report_page, report_section

__all__ = ["report_page", "report_section"]
