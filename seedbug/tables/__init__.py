"""Tables as people save them: CSV, TSV, xlsx and JSON."""

from seedbug.tables.reader import read_table
from seedbug.tables.table import Table

__all__ = ["Table", "read_table"]
