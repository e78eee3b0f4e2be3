"""What the user and the caller tell the reader beside the table itself."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tkspec.errors import TkspecError, option

Origin = str | dt.date | dt.time | dt.timedelta | np.datetime64 | np.timedelta64


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The user's answers to what a table leaves open. `read_data` describes each."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    origin: Origin | None = None
    date_order: str | None = None

    def refuse(self, reason: str, fix: str) -> None:
        """Raise if any option is given, because there is nothing for it to act on."""
        if given := [name for name, value in vars(self).items() if value is not None]:
            raise TkspecError(f"{option(given[0])} does not apply: {reason}", fix=fix, code="conflicting-options")


@dataclass(frozen=True, kw_only=True)
class Purpose:
    """What the caller wants of the table, which settles doubts that the table alone does not.

    A caller that gives `uses` picks its own columns and rows. So a fault in any other column is no reason to
    refuse the table, and a row may lack its time.
    """

    time: str = ""  # the name of the time column
    time_unit: str = ""  # what dates, clock times and durations are converted to
    uses: Callable[[str], bool] | None = None  # whether a column or a series of this name would be used
    amount: str = ""  # a heading that makes the table one of dose records, whose rows are never merged

    def names(self, name: str) -> bool:
        return self.uses is not None and self.uses(name)

    def ignores(self, name: str) -> bool:
        return self.uses is not None and not self.uses(name)
