"""`run` with dose records: one result for each."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tkspec.codegen.runtime.arrays import Array
from tkspec.data import DataLike, Purpose, ReadingOptions, Table, read_table
from tkspec.data.records import amount_heading, read_records
from tkspec.errors import Message, solver_errors
from tkspec.simulation.pieces import Samples
from tkspec.simulation.record_solver import RecordSolver
from tkspec.simulation.study import Study, read_study, report_unused
from tkspec.spec import Model
from tkspec.system import System


@dataclass
class RecordRun:
    """It gathers the messages on its way."""

    system: System
    data: DataLike
    notes: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def study(self) -> Study:
        model = self.system.model
        table = read_record_table(self.data, model, ReadingOptions())
        self.notes += [note for note in table.notes if note.code != "missing-value"]
        records = read_records(table, {}, model.parameters)
        others = [column for column in table.columns if column not in records.columns.values()]
        covariates = {name: column for column in others if (name := _parameter(column, model, table))}
        report_unused(records, [column for column in others if column not in covariates.values()], self)
        if covariates:
            self.notes.append(Message(f"columns set {', '.join(covariates)}", code="set-by-column"))
        if changed := [name for name in covariates if model.parameters[name].value != model.parameters[name].written]:
            cause = f"the value given for {', '.join(changed)} is not used, because a column sets it"
            self.warnings.append(Message(cause, code="override-ignored"))
        return read_study(model, records, covariates, self)

    def solve(self, study: Study, collect: float, method: str, target: str, **options: Any) -> Array:
        """[record, column]."""
        rows = np.arange(len(study.time))
        samples = Samples(study.course, study.time, rows, rows < 0, np.full(len(rows), collect))
        solver = RecordSolver(self.system, study, samples, method=method, target=target)
        with solver_errors(self.system.model):
            return solver.solve(np.empty((1, 1, 0)), is_strict=True, **options)[0][0]


def read_record_table(data: DataLike, model: Model, reading: ReadingOptions) -> Table:
    known = {name.casefold() for name in model.parameters}
    heading = amount_heading({}, model.parameters) or "TIME"
    purpose = Purpose(time_unit=model.time_unit.text, uses=lambda name: name.casefold() in known, amount=heading)
    return read_table(data, reading, purpose)


def _parameter(column: str, model: Model, table: Table) -> str:
    """Another letter case will do, unless that leaves a doubt."""
    alike = [name for name in model.parameters if name.casefold() == column.casefold()]
    return column if column in alike else alike[0] if len(alike) == 1 and alike[0] not in table.columns else ""
