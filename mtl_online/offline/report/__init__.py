"""What `evaluate` writes: a CSV table and one self-contained HTML page."""

from mtl_online.offline.report.page import write_page
from mtl_online.offline.report.table import write_table

__all__ = ["write_page", "write_table"]
