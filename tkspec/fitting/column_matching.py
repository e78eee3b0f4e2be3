"""Decide what each column of a table is to a model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tkspec.data import Purpose, Table
from tkspec.data.columns import LABEL_NAME
from tkspec.data.long_form import names_series
from tkspec.data.records import amount_heading
from tkspec.data.wording import quoted
from tkspec.errors import Location, TkspecError, either, option, suggest
from tkspec.fitting.message_log import MessageLog
from tkspec.spec import Model

LEFT_OUT = "-"
_DEVIATION = re.compile(r"sd|(.+?)[_ .]sd|sd[_ .](.+)", re.IGNORECASE)
_NO_DEVIATION = re.compile(
    r"(varian[cz]|(?<![a-z])var(?![a-z]))|weigh|gewicht|poids|precision|^1 ?/|(?<![a-z])(?:w|wts?|wgt|n)(?![a-z])", re.I
)
# Columns whose labels may stand for separate studies.
SUBJECT_NAME = re.compile(
    r"(?:soil|u?subj(?:ect)?|id|individual|patient|volunteer|worker|animal|rat|mouse|dog|fish|site|study|trial|system"
    r"|location|ds|data ?set)(?:[ _.]?(?:id|no\.?|nr\.?|number|name|type))?",
    re.IGNORECASE,
)

# fish_rep1, fish (rep A) and fish_2, and fish.1, which pandas makes of a second column called fish.
_REPLICATE = re.compile(
    r"(.+?)[ _.-]\(?(?:(?:rep|repl|replicate)[ _.-]?[a-z]|(?:r|rep|repl|replicate)?[ _.-]?\d+)\)?", re.I
)


@dataclass
class ColumnRoles:
    """Which of a table's columns serve what."""

    time: str = ""
    measured: dict[str, str] = field(default_factory=dict)  # column to state or output
    settings: dict[str, str] = field(default_factory=dict)  # parameter to column
    deviations: dict[str, str] = field(default_factory=dict)  # measured column to its column of sd


def purpose_of(models: Sequence[Model], renamed: Mapping[str, str], deviation: str | None) -> Purpose:
    """What the reader may rely on: the column of times, their unit, and the names that `match_columns` would use."""
    known = {name.casefold() for model in models for name in (*model.states, *model.outputs, *model.parameters)}

    def uses(column: str) -> bool:
        if column in renamed:
            return renamed[column] != LEFT_OUT
        is_deviation = column == deviation or (deviation == "sd" and _DEVIATION.fullmatch(column))
        return bool(is_deviation) or column.casefold() in known or _stem(column).casefold() in known

    time = next((column for column, name in renamed.items() if name in ("time", "TIME")), "")
    amount = amount_heading(renamed, [name for model in models for name in model.parameters])
    return Purpose(time=time, time_unit=models[0].time_unit.text, uses=uses, amount=amount)


def map_option(column: str, name: str) -> str:
    pair = f"{column}={name}"
    return either(f"--map {pair}" if column.isidentifier() else f'--map "{pair}"', f"map={ {column: name}!r}")


def match_columns(
    model: Model, table: Table, renamed: Mapping[str, str], deviation: str | None, messages: MessageLog
) -> ColumnRoles:
    """`deviation` is the column of standard deviations, if weights come from one. `sd` also finds `fish_sd`."""
    where, observable = Location(table.path), (*model.states, *model.outputs)
    known = (*observable, *model.parameters)
    _check_map(table, renamed, known)
    found = ColumnRoles(next((column for column, name in renamed.items() if name == "time"), table.time or ""))
    if not found.time or renamed.get(found.time, "time") != "time":
        raise TkspecError(
            "the table has no column of times",
            where,
            f"Head it 'time', or add {map_option('COLUMN', 'time')}.",
            code="missing-column",
        )
    unmatched = []
    for column in table.columns:
        name = renamed.get(column) or _spelling(column, known, table) or _replicated(column, observable, table)
        if column in (found.time, deviation) or name == LEFT_OUT:
            continue
        if name is None:
            unmatched.append(column)
        elif name in observable:
            found.measured[column] = name
        elif found.settings.setdefault(name, column) != column:
            raise TkspecError(
                f"two columns set '{name}'",
                where,
                f"Leave one out: {map_option(column, LEFT_OUT)}",
                code="duplicate-name",
            )
        if name and name != column and column not in renamed:
            messages.note(f"took column {quoted(column)} for the model's '{name}'", code="column-matched")
    if not found.measured:
        numeric = [column for column in unmatched if _could_be_measured(table, column)]
        raise TkspecError(
            f"no column is named for a state or output of the model ({', '.join(observable[:12])})",
            where,
            f"Say which is which, as in: {_suggested_map((numeric or ['COLUMN'])[0], model, found)}",
            code="missing-column",
        )
    if deviation:
        found.deviations = {column: _deviation(table, column, found, deviation) for column in found.measured}
    if deviation and (word := _NO_DEVIATION.search(deviation)):
        root = "the square root of each" if word[1] else "1 / sqrt(weight)"
        messages.warn(
            f"column {quoted(deviation)} is taken as standard deviations, so a larger number gives its row less "
            f"weight; if it holds {'variances' if word[1] else 'weights'}, give a column of {root} instead",
            code="weights-as-deviations",
        )
    for column in (found.time, *found.measured, *found.settings.values(), *found.deviations.values()):
        if table.columns[column].dtype.kind != "f":
            raise TkspecError(
                f"column {quoted(column)} holds text", where, "Write numbers, or NA for no value.", code="bad-cell"
            )
    for column in unmatched:
        if column not in found.deviations.values():
            _report(column, model, table, found, messages)
    return found


def _check_map(table: Table, renamed: Mapping[str, str], known: tuple[str, ...]) -> None:
    for column, name in renamed.items():
        if column not in table.columns:
            raise TkspecError(
                f"{option('map')} names no column {quoted(str(column))}",
                Location(table.path),
                suggest(str(column), table.columns),
                code="unknown-name",
            )
        if name not in (*known, "time", LEFT_OUT):
            raise TkspecError(
                f"{map_option(str(column), name)}: the model has no state, output or parameter '{name}'",
                fix=suggest(str(name), known),
                code="unknown-name",
            )


def _spelling(column: str, known: tuple[str, ...], table: Table) -> str | None:
    """Another letter case will do, unless that leaves a doubt."""
    if column in known:
        return column
    alike = [name for name in known if name.casefold() == column.casefold()]
    return alike[0] if len(alike) == 1 and alike[0] not in table.columns else None


def _stem(column: str) -> str:
    return found[1] if (found := _REPLICATE.fullmatch(column)) else ""


def _replicated(column: str, observable: tuple[str, ...], table: Table) -> str | None:
    """The series of which the column is a numbered replicate. Beside `conc` itself, `conc_2` is something else."""
    stem = _stem(column)
    if not stem or table.columns[column].dtype.kind != "f":
        return None
    suffix = column.removeprefix(stem)
    if stem in table.columns:
        is_replicate = suffix.startswith(".") or "rep" in suffix.casefold()
    else:
        is_replicate = sum(_stem(other) == stem for other in table.columns) > 1
    return _spelling(stem, observable, table) if is_replicate else None


def _could_be_measured(table: Table, column: str) -> bool:
    is_label = table.columns[column].dtype.kind != "f" or LABEL_NAME.fullmatch(column)
    return not is_label and not _DEVIATION.fullmatch(column)


def _suggested_map(column: str, model: Model, found: ColumnRoles) -> str:
    free = [name for name in (*model.outputs, *model.states) if name not in found.measured.values()]
    return map_option(column, free[0] if len(free) == 1 else "NAME")


def _deviation(table: Table, column: str, found: ColumnRoles, wanted: str) -> str:
    owners = {column.casefold(), found.measured[column].casefold()}
    if wanted == "sd":
        named = {other: parts[1] or parts[2] for other in table.columns if (parts := _DEVIATION.fullmatch(other))}
        own = [other for other, owner in named.items() if owner and owner.casefold() in owners]
        if choices := own or [other for other, owner in named.items() if not owner]:
            return choices[0]
        raise TkspecError(
            f"column {quoted(column)} has no standard deviations",
            Location(table.path),
            f"Add a column 'sd' or '{column}_sd', or give yours: {option('weights', 'COLUMN')}",
            code="missing-column",
        )
    if wanted not in table.columns:
        raise TkspecError(
            f"unknown weights {quoted(wanted)}",
            fix="Choose none, relative, log or per-series, or name a column of standard deviations.",
            code="unknown-choice",
        )
    return wanted


def _time_courses(table: Table, column: str, found: ColumnRoles) -> int:
    """The number of labels, if each has three times or more. Animals that are sampled once have no curve each."""
    pairs = set(zip(map(str, table.columns[column].tolist()), table.columns[found.time].tolist(), strict=True))
    counts = Counter(label for label, _ in pairs)
    return len(counts) if min(counts.values()) >= 3 else 0


def warn_of_pooling(column: str, count: int, messages: MessageLog) -> None:
    messages.warn(
        f"fitted all {count} labels in column {quoted(column)} with the same parameters; for one fit each, add "
        f"{option('by', column)}; for mixed effects, name the parameters that vary with {option('random')}",
        code="groups-pooled",
    )


def _report(column: str, model: Model, table: Table, found: ColumnRoles, messages: MessageLog) -> None:
    if SUBJECT_NAME.fullmatch(column) and (count := _time_courses(table, column, found)) > 1:
        warn_of_pooling(column, count, messages)
    elif _could_be_measured(table, column):
        messages.warn(
            f"left out column {quoted(column)}, which matches nothing in the model; "
            f"to use it, add {_suggested_map(column, model, found)}",
            code="column-left-out",
        )
    elif names_series(column) and len(labels := set(table.columns[column].tolist()) - {""}) > 1:
        messages.warn(
            f"fitted the rows of all {len(labels)} labels in column {quoted(column)} together, "
            "because none of them is a state or an output of the model",
            code="series-pooled",
        )
    elif _DEVIATION.fullmatch(column):
        messages.note(
            f"did not use column {quoted(column)}; to weight by it, add {option('weights', 'sd')}",
            code="column-left-out",
        )
    else:
        messages.note(f"did not use column {quoted(column)}, which labels the rows", code="column-left-out")
