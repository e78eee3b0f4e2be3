"""Rich display in notebooks."""

from __future__ import annotations

import importlib


class Displayed:
    """Shows as equations and tables. This is the one call from a lower layer up to `reporting`."""

    def _repr_html_(self) -> str:
        return str(importlib.import_module("tkspec.reporting.notebook").html(self))
