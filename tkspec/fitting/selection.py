"""`select`: fit several models to one study, and set them side by side."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Unpack, overload

import numpy as np
from scipy import special

from tkspec.data import DataLike, Table
from tkspec.data.records import holds_records
from tkspec.data.wording import counted
from tkspec.errors import Message, TkspecError, option, suggest
from tkspec.fitting.column_matching import match_columns
from tkspec.fitting.estimation import estimate
from tkspec.fitting.free_parameters import listed
from tkspec.fitting.grouping import each_group, gathered, table_for
from tkspec.fitting.guidance import HALVINGS_IN_DT90, MODELS, Substitution, representative_half_life, with_focus_rules
from tkspec.fitting.message_log import MessageLog
from tkspec.fitting.nesting import is_nested
from tkspec.fitting.options import CommonOptions, Options
from tkspec.fitting.problem import Problem, pose
from tkspec.fitting.results import Fit
from tkspec.fitting.selection_results import Candidate, GroupedSelections, LikelihoodRatio, Selection
from tkspec.spec import Model, ModelLike, resolve
from tkspec.spec.loading import Overrides

Models = ModelLike | Iterable[ModelLike] | None


class _SelectOptions(CommonOptions, total=False):
    guidance: str | None
    lod: float | None
    loq: float | None
    parameters: Overrides | None


@overload
def select(
    data: DataLike, models: Models = None, *, by: None = None, **options: Unpack[_SelectOptions]
) -> Selection: ...
@overload
def select(
    data: DataLike, models: Models = None, *, by: str, **options: Unpack[_SelectOptions]
) -> GroupedSelections: ...
def select(
    data: DataLike,
    models: Models = None,
    *,
    by: str | None = None,
    guidance: str | None = None,
    lod: float | None = None,
    loq: float | None = None,
    parameters: Overrides | None = None,
    **fitting: Unpack[CommonOptions],
) -> Selection | GroupedSelections:
    """Fit several models to one study, and set them side by side.

    Args:
        data: A table, in any form that `read_data` takes.
        models: Models, paths or the names of bundled models. Default: those of the `guidance`, or else of FOCUS.
        by: A column. Each of its values then gets a selection of its own.
        guidance: `focus` for FOCUS's rules on non-detects, or `nafta` for the representative half-life.
        lod: With `focus`, the limit of detection, in the unit of the data. Default: the number in a cell like `<0.1`.
        loq: With `focus`, the limit of quantification.
        parameters: Starting or fixed values, for each model that has a parameter of that name.
        **fitting: Keywords of `fit`. Here `error` is `constant`, unless `weights` or a model's `observations` differ.

    Returns:
        Each model's AIC, BIC, error level, t-tests, DT50 and DT90, and the likelihood-ratio tests between them.

    Example:
        >>> import tkspec
        >>> soil = {"time": [0, 1, 3, 7, 14, 28, 60, 100], "parent": [101, 80, 61, 45, 41, 34, 24, 14]}
        >>> tkspec.select(soil, ["sfo", "dfop"]).lowest_aic
        'dfop'
    """
    options = Options(**fitting)
    _check_guidance(guidance, lod, loq, options)
    loaded = _load(models, guidance, {} if parameters is None else dict(parameters.items()), options)
    selector, every = _Selector(loaded, guidance, lod, loq), list(loaded.values())
    table = table_for(every, data, options)
    if by is None:
        return selector.select(table, options)
    column, found, messages = each_group(every, table, by, options, selector.select)
    half_lives = {label: each.representative_half_life for label, each in found.items()}
    return GroupedSelections(
        by=column,
        representative_half_life=half_lives if guidance == "nafta" else None,
        selections=found,
        warnings=(*messages.warnings, *gathered({label: each.warnings for label, each in found.items()})),
        notes=(*messages.notes, *gathered({label: each.notes for label, each in found.items()})),
    )


def _check_guidance(guidance: str | None, lod: float | None, loq: float | None, options: Options) -> None:
    if guidance not in (None, *MODELS):
        raise TkspecError(f"unknown guidance '{guidance}'", fix=suggest(str(guidance), MODELS), code="unknown-choice")
    for name, limit in (("lod", lod), ("loq", loq)):
        if limit is not None and guidance != "focus":
            cause = f"{option(name)} belongs to {option('guidance', 'focus')}"
            raise TkspecError(cause, fix="Add that, or write each limit in its cell: <0.1", code="conflicting-options")
        if limit is not None and not (0 < limit < math.inf and (lod or 0) <= (loq or math.inf)):
            fix = "Give limits above 0, with that of detection below that of quantification."
            raise TkspecError(f"{option(name)} cannot be {limit:g}", fix=fix, code="bad-option")
    if options.method == "bayes":
        fix = "Fit each model with it, and compare their WAIC."
        raise TkspecError(
            f"select does not take {option('method', options.method)}", fix=fix, code="conflicting-options"
        )
    if guidance and options.random:
        cause, fix = "the guidance fits each soil on its own", f"Use {option('by')} in place of {option('random')}."
        raise TkspecError(cause, fix=fix, code="conflicting-options")
    if guidance == "nafta" and (options.weights != "none" or options.error not in (None, "constant") or options.fit):
        raise TkspecError(
            "NAFTA's procedure compares plain sums of squares, with all parameters fitted",
            fix=f"Remove {option('weights')}, {option('error')} and {option('fit')}.",
            code="conflicting-options",
        )


def _load(models: Models, guidance: str | None, values: Mapping[str, float], options: Options) -> dict[str, Model]:
    given: Iterable[ModelLike]
    if isinstance(models, Model | Mapping | os.PathLike | str):
        given = listed(models) if isinstance(models, str) and not os.path.exists(models) else [models]
    else:
        given = () if models is None else models
    loaded: dict[str, Model] = {}
    for model in map(resolve, list(given) or MODELS[guidance or "focus"]):
        name = model.name if model.name not in loaded else f"{model.name} ({len(loaded) + 1})"
        loaded[name] = resolve(model, {key: value for key, value in values.items() if key in model.parameters})
    known = dict.fromkeys(name for model in loaded.values() for name in model.parameters)
    random = [] if listed(options.random or ()) == ["all"] else listed(options.random or ())
    for name in (name for name in (*values, *listed(options.fit or ()), *random) if name not in known):
        raise TkspecError(f"no model has a parameter '{name}'", fix=suggest(str(name), known), code="unknown-name")
    if len(units := {str(model.time_unit) for model in loaded.values()}) > 1:
        cause = f"the models have different units of time: {', '.join(sorted(units))}"
        raise TkspecError(cause, fix="Give them one 'time_unit'.", code="unit-mismatch")
    for name in MODELS["nafta"] if guidance == "nafta" else ():
        if name not in loaded or not loaded[name].parameters.keys() >= resolve(name).parameters.keys():
            cause = f"NAFTA's procedure needs the bundled model {name}"
            raise TkspecError(cause, fix="Name no models, or sfo, iore and dfop among them.", code="missing-option")
    return loaded


@dataclass
class _Selector:
    models: dict[str, Model]
    guidance: str | None
    lod: float | None
    loq: float | None
    nested: dict[tuple[str, str], bool] = field(default_factory=dict)  # it holds for all groups

    def select(self, table: Table, options: Options) -> Selection:
        messages, problems, fits, failures = MessageLog(), {}, {}, []
        table, substitutions = self._prepared(table, options, messages)
        for done, (name, model) in enumerate(self.models.items()):
            options.report(done, len(self.models))
            try:
                problems[name] = pose(model, table, _options_for(model, options))
                fits[name] = estimate(problems[name])
            except TkspecError as error:
                if self.guidance == "nafta" and name in MODELS["nafta"]:
                    raise
                failures.append(error)
                messages.warn(f"{name} was not fitted: {error.problems[0].message}", code="model-failed")
        if not fits:
            raise failures[0]
        first = next(iter(fits.values()))
        series, is_comparable = next(iter(first.series)), len({_values_of(each) for each in fits.values()}) == 1
        if not is_comparable:
            text = "the models were not fitted to the same values, so their AIC and BIC cannot be compared"
            messages.warn(text, code="different-data")
        ranked = {name: each.aic for name, each in fits.items() if each.aic is not None and is_comparable}
        tests = tuple(self._tests(problems, fits, messages)) if is_comparable else ()
        half_life, chosen, critical = representative_half_life(fits) if self.guidance == "nafta" else (None,) * 3
        return Selection(
            models={name: _candidate(each, series) for name, each in fits.items()},
            likelihood_ratio_tests=tests,
            lowest_aic=min(ranked, key=ranked.__getitem__, default=None),
            series=series,
            time_unit=first.time_unit,
            guidance=self.guidance,
            representative_half_life=half_life,
            representative_model=chosen,
            critical_ssr=critical,
            substitutions=tuple(substitutions),
            fits=fits,
            warnings=(*messages.warnings, *gathered({name: each.warnings for name, each in fits.items()})),
            notes=(*messages.notes, *gathered({name: each.notes for name, each in fits.items()})),
        )

    def _prepared(self, table: Table, options: Options, messages: MessageLog) -> tuple[Table, list[Substitution]]:
        """Neither guidance censors: FOCUS substitutes, and NAFTA's sums of squares leave such cells out."""
        if not self.guidance:
            return table, []
        if any(holds_records(table, options.map or {}, model.parameters) for model in self.models.values()):
            cause, fix = "guidance on degradation does not apply to dose records", f"Remove {option('guidance')}."
            raise TkspecError(cause, fix=fix, code="conflicting-options")
        roles = [match_columns(model, table, options.map or {}, None, MessageLog()) for model in self.models.values()]
        changes: list[Substitution] = []
        for column in dict.fromkeys(column for each in roles for column in each.measured):
            if self.guidance == "focus":
                table, own = with_focus_rules(table, column, table.columns[roles[0].time], self.lod, self.loq)
                changes += own
            elif cells := table.censored(column):
                text = f"left out {counted(len(cells), 'value')} beyond a limit, which a sum of squares cannot use"
                messages.warn(text, code="censored-left-out")
                table = table.substituted(column, table.columns[column])
        if changes:
            replaced = sum(each.used is not None for each in changes)
            table = replace(table, notes=tuple(note for note in table.notes if note.code != "missing-value"))
            text = f"FOCUS's rules replaced {counted(replaced, 'value')}, and left out {len(changes) - replaced}"
            messages.note(
                text + ("" if self.loq else f"; with {option('loq')} they also end each series"), code="focus"
            )
        if self.guidance == "focus":
            text = "the figures do not choose a model: FOCUS also asks you to judge each curve and its residuals by eye"
            messages.note(text, code="visual-assessment")
        return table, changes

    def _tests(
        self, problems: Mapping[str, Problem], fits: Mapping[str, Fit], messages: MessageLog
    ) -> Iterator[LikelihoodRatio]:
        for (name, simpler), (other, richer) in permutations(fits.items(), 2):
            df = simpler.df - richer.df
            # Under other names, the simpler model's effects are sure to be among the richer's only if all vary.
            effects = richer.random or {}
            has_effects = (simpler.random or {}).items() <= effects.items()
            has_effects |= richer.parameters.keys() <= {*effects, *richer.error_parameters}
            if df <= 0 or not has_effects or simpler.log_likelihood is None or richer.log_likelihood is None:
                continue
            if (name, other) not in self.nested:
                fitted = np.array([each.value for each in simpler.parameters.values()])
                self.nested[name, other] = is_nested(problems[name], fitted, problems[other])
            if self.nested[name, other]:
                gain = 2 * (richer.log_likelihood - simpler.log_likelihood)
                if gain < -0.01:
                    text = f"{other} fits worse than {name}, which it contains; try more {option('starts')}"
                    messages.warnings.append(Message(text, code="optimum-uncertain"))
                yield LikelihoodRatio(name, other, max(gain, 0.0), df, float(special.chdtrc(df, max(gain, 0.0))))


def _options_for(model: Model, options: Options) -> Options:
    is_plain = options.weights == "none" and not model.observations
    random = options.random and [name for name in listed(options.random) if name in (*model.parameters, "all")]
    return replace(
        options,
        random=random,
        fit=options.fit and [name for name in listed(options.fit) if name in model.parameters],
        error=options.error or ("constant" if is_plain else None),
        progress=None,
    )


def _values_of(result: Fit) -> tuple[float, ...]:
    return tuple(sorted(value for each in result.series.values() for value in each.observed.tolist()))


def _candidate(result: Fit, series: str) -> Candidate:
    dt50, dt90 = (
        each.value if (each := result.derived.get(f"{kind}({series})")) else None for kind in ("dt50", "dt90")
    )
    df = len(result.individuals) - 1 if result.individuals else result.df
    return Candidate(
        n_parameters=result.n - result.df,
        ssr=result.ssr,
        log_likelihood=result.log_likelihood,
        aic=result.aic,
        bic=result.bic,
        chi2_error=result.chi2_error,
        t_tests={
            name: float(special.stdtr(df, -abs(each.value or 0) / each.se)) if each.se and df else None
            for name, each in result.parameters.items()
        },
        dt50=dt50,
        dt90=dt90,
        dt50back=dt90 and dt90 / HALVINGS_IN_DT90,
    )
