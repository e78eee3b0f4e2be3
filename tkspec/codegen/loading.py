"""Load a generated module from its text."""

from __future__ import annotations

import hashlib
from types import ModuleType


def load_module(source: str) -> ModuleType:
    """A new module object, whose `SOURCE` is `source`."""
    name = f"tkspec_solver_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    module, file = ModuleType(name), f"<{name}>"
    exec(compile(source, file, "exec"), module.__dict__)
    module.__dict__["SOURCE"] = source
    return module
