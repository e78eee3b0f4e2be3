"""Users' table files to clean columns."""

from tkspec.data.delimited import Row
from tkspec.data.grid import Grid, read_cells
from tkspec.data.table import Table, read_data
from tkspec.data.text import decode, read_text

__all__ = ["Grid", "Row", "Table", "decode", "read_cells", "read_data", "read_text"]
