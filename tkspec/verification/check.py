"""`check`: whether a model is sound, and how it will be solved."""

from __future__ import annotations

from dataclasses import dataclass

from tkspec.compiler import plan_of, rate_matrix_of, system_of
from tkspec.display import Displayed
from tkspec.errors import Message, printable
from tkspec.expressions import symbol
from tkspec.spec import ModelLike, resolve, roles
from tkspec.spec.loading import Overrides
from tkspec.spec.model import Model
from tkspec.symbolic.steady_state import MassBalance, check_loop_gain
from tkspec.system import System


@dataclass(frozen=True, kw_only=True)
class Verdict(Displayed):
    """The result of `check`. `method` is None for a time-integrated model, which has no solver."""

    file: str
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    outputs: tuple[str, ...]
    method: str | None
    reason: str
    warnings: tuple[Message, ...]
    included: tuple[str, ...] = ()  # files
    looked_up: tuple[str, ...] = ()

    def __str__(self) -> str:
        counted = {"state": self.states, "parameter": self.parameters, "output": self.outputs}
        sizes = ", ".join(f"{len(names)} {kind}{'' if len(names) == 1 else 's'}" for kind, names in counted.items())
        lines = [f"{self.file} is valid: {sizes}.", f"Method: {self.method or 'none'}, because {self.reason}."]
        if self.included:
            lines.append(f"It includes {', '.join(map(printable, self.included))}.")
        if self.looked_up:
            lines += ["Looked up:", *(f"  {line}" for line in self.looked_up)]
        return "\n".join(lines)


def check(model: ModelLike, parameters: Overrides | None = None, *, method: str = "auto") -> Verdict:
    """Check a model, and tell how it will be solved. If it has faults, one `TkspecError` lists them all.

    Args:
        model: A model, a path, the name of a bundled model, or a dict.
        parameters: Values that replace the model's own.
        method: `auto`, or the method to check the model for: `closed_form`, `expm` or `ode`.

    Returns:
        The method, the reason for it, and any warnings.

    Example:
        >>> import tkspec
        >>> tkspec.check("michaelis_menten").method
        'ode'
    """
    system = system_of(resolve(model, parameters))
    loaded = system.model
    if loaded.time_integrated and method == "auto":
        check_loop_gain(MassBalance(rate_matrix_of(system), system.values))
        name, reason, warnings = None, "a model of transfer coefficients has no time course", loaded.warnings
    else:
        chosen = plan_of(system, method)
        name, reason, warnings = chosen.method, chosen.reason, chosen.warnings
    return Verdict(
        file=loaded.file,
        states=loaded.states,
        parameters=tuple(loaded.parameters),
        outputs=loaded.outputs,
        method=name,
        reason=reason,
        warnings=(*warnings, *_unused(loaded), *_empty(system)),
        included=tuple(part.file for part in loaded.parts),
        looked_up=loaded.looked_up,
    )


def _unused(model: Model) -> list[Message]:
    values = [*(field.value for field in roles.fields(model)), *model.definitions.values()]
    values += [value for each in model.observations.values() for value in (each.sd, each.limit) if value]
    used = set().union(*(value.expression.free_symbols for value in values))
    return [
        Message(f"nothing uses the parameter '{name}'", parameter.location, code="unused-parameter")
        for name, parameter in model.parameters.items()
        if symbol(name) not in used
    ]


def _empty(system: System) -> list[Message]:
    starts = (state.initial != 0 or state.commitment != 0 or state.derivative is not None for state in system.states)
    if system.exposures or system.doses or system.events or any(starts):
        return []
    return [
        Message(
            "nothing enters the model, so every state stays 0",
            fix="Add an 'initial', a dose or an exposure.",
            code="no-input",
        )
    ]
