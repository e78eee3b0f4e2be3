"""Presentation. A result becomes blocks (headings, text, tables, equations), and blocks become a format."""
