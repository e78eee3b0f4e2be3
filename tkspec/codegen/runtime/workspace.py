"""What the method `ode` knows of a model, and where it keeps each number while it solves one parameter set.

All of a run's state is one flat vector `v`, and `at` names the places in it. The same code then works on a Python
list, on one lane of a compiled solver's memory, and on all of its lanes at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tkspec.codegen.runtime.arrays import Array
from tkspec.codegen.runtime.failures import Line

# The kinds of guard.
CONDITION = 0
TRIGGER = 1
FLOOR = 2
CHECK = 3

# What a step has found. A lane needs attention for any verdict but the first.
QUIET = 0
OUTPUT_DUE = 1
SUSPECT = 2  # a guard may have a root within the step
STUCK = 3  # no step can be taken, however short
FRESH = 4  # the run has yet to begin

# The cause of a restart is the number of a guard, or one of these.
ONWARD = -1
SCHEDULED = -2
BEGINNING = -3
SKIPPED = -4
ENDING = -5

# How a run begins: at time 0, among the doses before it, or from a state that another run has reached.
ORIGIN = 0
HISTORY = 1
RESUMED = 2

# The status of a run. Those after the second are failures.
RUNNING = 0
FINISHED = 1
NEGATIVE = 2
NEGATIVE_EVENT = 3
NOT_FINITE = 4
SINGULAR = 5
EXHAUSTED = 6
CHATTERING = 7
ENDLESS_EVENTS = 8
ENDLESS_SWITCHES = 9

ROUNDING = 2.0**-52


class Guard(NamedTuple):
    """A threshold on one `state` has its level in the constant number `level`. If it can slide, it has a `weight`."""

    kind: int
    line: Line
    what: str = ""
    state: int = -1
    level: int = -1
    weight: int = -1


class Reset(NamedTuple):
    """An event, and the states that it sets."""

    targets: tuple[int, ...]
    line: Line
    at_start: bool = False


class OdeModel(NamedTuple):
    """Each function takes t, the time since the last scheduled instant, the unknowns, inputs, modes and functions."""

    derivatives: Callable[..., Sequence[Any]]
    jacobian: Callable[..., Sequence[Any]]  # the entries of `pattern`
    guard_values: Callable[..., Sequence[Any]]
    event_values: Callable[..., Sequence[Any]]  # each event's condition as 1 or 0, then all their new values
    field_values: Callable[..., Sequence[Any]]
    names: tuple[str, ...]  # of the states, of which the first `amounts` cannot be negative
    amounts: int
    weights: int  # unknowns after the states, which blend two branches while the solution slides between them
    constants: int  # the inputs are the constants and then the sources
    sources: int
    pattern: tuple[tuple[int, int], ...]  # the column after the last unknown is time
    guards: tuple[Guard, ...]
    timed: int  # the first guards depend on time alone
    watched: int  # the guards after these serve only the new values of events
    events: tuple[Reset, ...]
    fields: tuple[tuple[str, Line], ...]  # what a message calls each of `field_values`, and its line
    dosed: tuple[int, ...]
    growing: tuple[int, ...]
    acting: tuple[int, ...] = ()  # the sinks on which the equations depend
    uncollectable: tuple[str, Line] | None = None  # why one of those cannot be collected


class Jobs(NamedTuple):
    """Runs to be made. Layer 0 holds values, and each further layer their derivatives in one direction.

    `table` and `times` may have fewer entries than there are jobs: each then serves an equal share of them.
    """

    starts: Array  # [job, layer, the states and then the constants, and last the factor of the layer's results]
    table: Array  # [set, row, layer, the time, its residual, the sources, the firings and the boluses]
    times: Array  # [set, output]
    openings: Array  # [job]: when a resumed run begins
    values: Array  # [job, output, state]
    tangents: Array  # [job, output, state, direction]
    statuses: Array  # [job]
    wreck: Array  # the vector of the first job that failed
    roots: Array  # the count of the instants that were located, and as many of them as fit


class Places:
    """Each attribute is the index of a number, or of the first of several; but for the counts, which come first."""

    def __init__(self, model: OdeModel) -> None:
        self.states, self.amounts, self.constants = len(model.names), model.amounts, model.constants
        self.unknowns, self.sources, self.doses = self.states + model.weights, model.sources, len(model.dosed)
        self.guards, self.timed, self.watched = len(model.guards), model.timed, model.watched
        self.events, self.size = len(model.events), 0
        self.assignments = sum(len(each.targets) for each in model.events)
        unknowns = self.unknowns
        self._allot(1, "rtol atol layers integrals opening budget")  # the options, which all jobs share
        self._allot(
            1, "job times_at status culprit verdict reruns row output switch restarted unspent firings switches"
        )
        self._allot(1, "elapsed stop due before span step_size growth began length latest stalls skips")
        self._allot(1, "supplied foresight residual first_size stuck_at fired_at pause hastening hastening_since")
        self._allot(1, "moment into layer error rough")  # arguments and scratch of the kernels
        self._allot(unknowns, "tail level cap peak lowest absolute noise lost area_before")
        self._allot(self.guards, "kind pinned level_at weight guard previous low high band reach slack")
        self._allot(self.guards, "suspect on_boundary gain guard_change")
        self._allot(self.guards + model.weights, "mode")
        self._allot(self.events + 1, "assigned at_start was pending")
        self._allot(self.events + self.assignments, "reaction reaction_change")
        self._allot(self.assignments, "target")
        self._allot(self.doses, "dosed")
        self._allot(unknowns, "slope_change")
        # A layer has the parts from `x` to `start`. The one before the first is the direction of time itself.
        for _ in range(2):
            self.slope = vars(self).get("x", 0)
            self._allot(unknowns, "x area")
            self._allot(model.constants + model.sources, "inputs")
            self._allot(1, "clock shift last_shift factor")
            self._allot(unknowns, "shown shown_area start end bend_1 bend_2 bend_3")
        self.stride = self.x - self.slope

    def _allot(self, count: int, names: str) -> None:
        for name in names.split():
            setattr(self, name, self.size)
            self.size += count

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)  # tells type checkers that there are more attributes than they can see


def blank_vector(model: OdeModel, at: Places) -> list[float]:
    """With the tables that describe the model, and room for one layer."""
    v = [0.0] * at.size
    for number, guard in enumerate(model.guards):
        v[at.kind + number], v[at.pinned + number] = float(guard.kind), float(guard.state)
        v[at.level_at + number], v[at.weight + number] = float(guard.level), float(guard.weight)
    for number, event in enumerate(model.events):
        v[at.assigned + number + 1] = v[at.assigned + number] + len(event.targets)
        v[at.at_start + number] = float(event.at_start)
    v[at.target : at.target + at.assignments] = [float(state) for event in model.events for state in event.targets]
    v[at.dosed : at.dosed + at.doses] = map(float, model.dosed)
    # Errors are held below rtol times this share of a state's peak so far, so that its tail keeps digits too.
    v[at.tail : at.tail + at.states] = [1e-20 if state in model.growing else 1e-4 for state in range(at.states)]
    v[at.slope + at.shift - at.x] = 1.0
    return v


def invoke(kernel: Any, v: Any) -> None:
    """In compiled code the kernel is an address, and this call is replaced."""
    kernel(v)
