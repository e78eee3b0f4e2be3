"""A limit on the work of the algebra.

It counts steps and not seconds, so a result is the same on every machine and in every thread. Each loop whose length
depends on the model pays for its turns.
"""

from __future__ import annotations


class OverBudget(Exception):
    """The algebra was interrupted."""


class Unsupported(Exception):
    """The exact analysis does not apply. The text completes 'because ...'."""


class Budget:
    """One step is about one multiplication and addition of two numbers of 127 bits."""

    def __init__(self, steps: float) -> None:
        self.steps = self.left = steps

    def renew(self, share: float) -> None:
        """Begin a further stage, which may take this share of the whole."""
        self.left = share * self.steps

    def spend(self, steps: float) -> None:
        self.left -= steps
        if self.left < 0:
            raise OverBudget
