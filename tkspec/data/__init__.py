"""Users' table files to clean columns."""

from tkspec.data.text import decode, read_text

__all__ = ["decode", "read_text"]
