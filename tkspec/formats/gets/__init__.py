"""GETS (Suarez, Barber and Lassiter, 1986): its input files, and its table of gill morphometry."""

from tkspec.formats.gets.records import is_gets

__all__ = ["is_gets"]
