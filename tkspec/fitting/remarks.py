"""What the user should hear about a fit."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """Notes say what was done. Warnings say why a number may not be trusted."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
