"""`Model` to `System`: metabolites, decay and splits lowered to states, outflows and intakes."""

from tkspec.system.lowering import lower
from tkspec.system.parts import System

__all__ = ["System", "lower"]
