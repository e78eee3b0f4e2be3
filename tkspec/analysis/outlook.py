"""The long-run behaviour of a linear model at given parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from tkspec.spec import TIME, evaluate, symbol
from tkspec.symbolic.balance import Array, Balance
from tkspec.symbolic.network import Network
from tkspec.symbolic.sustained import last_input, per_state, sustained_inflows, unit_uptakes
from tkspec.system.definitions import with_definitions


class Outlook:
    """Parameters may be arrays. Results are `[state or output, set]`, and not finite where they do not exist."""

    def __init__(self, network: Network, parameters: Mapping[str, Any]) -> None:
        self.system = network.system
        self.balance = Balance(network, self.system.values_at(parameters))
        self.inflows = list(sustained_inflows(self.system))

    def with_outputs(self, states: Array) -> Array:
        """An output that holds t, or an infinite state, is NaN."""
        values = {**self.balance.values, TIME: np.nan}
        values |= {
            state.symbol: np.where(np.isinf(row), np.nan, row)
            for state, row in zip(self.system.states, states, strict=True)
        }
        values = with_definitions(values, self.system.definitions)
        outputs = [np.broadcast_to(values[symbol(name)], states.shape[1:]) for name in self.system.model.outputs]
        return np.array([*states, *outputs])

    def proportional(self, states: Array) -> Array:
        """Like `with_outputs`, but an output that is not proportional to the states is NaN."""
        once, more = self.with_outputs(states), self.with_outputs(np.pi * states)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(once) | np.isclose(np.pi * once, more, rtol=1e-9, atol=0), once, np.nan)

    def response(self, inflow: list[Any]) -> Array:
        return self.balance.solve(self.balance.numbers(inflow)[:, None])[:, 0]

    @cached_property
    def sustained(self) -> Array:
        """The states that the sustained inflows hold up."""
        return self.response(per_state(self.balance.count, ((each.arrivals, each.rate) for each in self.inflows)))

    @cached_property
    def endless(self) -> Array:
        """The states that the model's own inputs hold up for ever."""
        inflows = ((each.arrivals, each.rate) for each in self.inflows if each.is_endless)
        return self.response(per_state(self.balance.count, inflows))

    @cached_property
    def accumulation(self) -> dict[str, Array]:
        """For each exposure: the steady state at a level of 1."""
        return {name: self.proportional(self.response(inflow)) for name, inflow in unit_uptakes(self.system).items()}

    @cached_property
    def traps(self) -> Array:
        """The states that fill for ever under an inflow to all."""
        return np.isinf(self.balance.solve(np.ones((self.balance.count, 1, 1)))[:, 0])

    # The rest is for one parameter set.

    def number(self, expression: Any) -> float:
        return float(evaluate(expression, self.balance.values))

    @property
    def is_trap(self) -> Array:
        return self.traps[:, 0]

    @cached_property
    def fading_rates(self) -> list[float]:
        rates = (self.number(source.rate) for exposure in self.system.exposures for source in exposure.sources)
        return [rate for rate in rates if rate > 0]

    @cached_property
    def shortest_time(self) -> float:
        """Nothing changes much within it."""
        return 0.02 / (max([self.balance.loss.max(), *self.fading_rates]) or 1.0)

    @cached_property
    def settling_time(self) -> float:
        """All transients have died away this long after an event. The residence times sum to those of the modes."""
        times = [*self.balance.residence[..., 0].diagonal()[~self.is_trap], *(1 / rate for rate in self.fading_rates)]
        for block in self.balance.network.state_blocks:
            if self.is_trap[block,].any():
                times += [1 / abs(rate) for rate in self.balance.decay_rates(block).real if rate != 0]
        return 45 * float(sum(times) or 1.0)

    @cached_property
    def last_event(self) -> float:
        return last_input(self.system, self.balance.values)
