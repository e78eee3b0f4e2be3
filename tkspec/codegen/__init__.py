"""A derivation to the text of a standalone module, and that text to a loaded module."""

from tkspec.codegen.loading import load_module, loaded_solver
from tkspec.codegen.module import TARGETS, generate

__all__ = ["TARGETS", "generate", "load_module", "loaded_solver"]
