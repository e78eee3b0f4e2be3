"""A compiler for toxicokinetic compartment models: from YAML to closed forms and a fast, exact solver."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from tkspec.errors import Location as Location
from tkspec.errors import Message as Message
from tkspec.errors import TkspecError as TkspecError
from tkspec.version import __version__ as __version__

# Editors and type checkers read the first branch. If they saw `__getattr__`, they would accept any name.
if TYPE_CHECKING:
    from tkspec.codegen.interface import Solver as Solver
    from tkspec.compiler import compile as compile
    from tkspec.compiler import derive as derive
    from tkspec.compiler import source as source
    from tkspec.data import Table as Table
    from tkspec.data import read_data as read_data
    from tkspec.endpoints.analyze import analyze as analyze
    from tkspec.endpoints.assessment import Assessment as Assessment
    from tkspec.endpoints.each_row import Assessments as Assessments
    from tkspec.endpoints.peaks import Peak as Peak
    from tkspec.fitting import Candidate as Candidate
    from tkspec.fitting import Estimate as Estimate
    from tkspec.fitting import Fit as Fit
    from tkspec.fitting import GroupedFits as GroupedFits
    from tkspec.fitting import GroupedSelections as GroupedSelections
    from tkspec.fitting import Selection as Selection
    from tkspec.fitting import Surface as Surface
    from tkspec.fitting import fit as fit
    from tkspec.fitting import select as select
    from tkspec.fitting import surface as surface
    from tkspec.fitting.identify import identify as identify
    from tkspec.formats.conversion import export as export
    from tkspec.formats.conversion import import_model as import_model
    from tkspec.formats.gets import GillMorphometry as GillMorphometry
    from tkspec.formats.gets import gill_morphometry as gill_morphometry
    from tkspec.population.results import Population as Population
    from tkspec.population.results import Populations as Populations
    from tkspec.population.results import Spread as Spread
    from tkspec.population.reverse import ReverseDose as ReverseDose
    from tkspec.population.reverse import reverse as reverse
    from tkspec.population.sample import sample as sample
    from tkspec.reporting.page import report as report
    from tkspec.simulation.run import Simulation as Simulation
    from tkspec.simulation.run import Simulations as Simulations
    from tkspec.simulation.run import run as run
    from tkspec.spec import Model as Model
    from tkspec.spec import load as load
    from tkspec.spec import loads as loads
    from tkspec.spec.catalogue import models as models
    from tkspec.spec.catalogue import new as new
    from tkspec.structure.findings import Remedy as Remedy
    from tkspec.structure.reduce import reduce as reduce
    from tkspec.structure.results import Identifiability as Identifiability
    from tkspec.structure.results import Lump as Lump
    from tkspec.structure.results import Reduction as Reduction
    from tkspec.symbolic.maths.derivation import Derivation as Derivation
    from tkspec.verification.check import Verdict as Verdict
    from tkspec.verification.check import check as check
    from tkspec.verification.compare import Comparison as Comparison
    from tkspec.verification.compare import compare as compare
else:
    # Each name is imported on first use, so that `tkspec --help` does not wait for sympy.
    _NAMES = {
        "codegen.interface": ("Solver",),
        "compiler": ("compile", "derive", "source"),
        "data": ("Table", "read_data"),
        "endpoints.analyze": ("analyze",),
        "endpoints.assessment": ("Assessment",),
        "endpoints.each_row": ("Assessments",),
        "endpoints.peaks": ("Peak",),
        "fitting": ("Estimate", "Fit", "GroupedFits", "Surface", "fit", "surface"),
        "fitting.identify": ("identify",),
        "fitting.selection": ("Candidate", "GroupedSelections", "Selection", "select"),
        "formats.conversion": ("export", "import_model"),
        "formats.gets": ("GillMorphometry", "gill_morphometry"),
        "population.results": ("Population", "Populations", "Spread"),
        "population.reverse": ("ReverseDose", "reverse"),
        "population.sample": ("sample",),
        "reporting.page": ("report",),
        "simulation.run": ("Simulation", "Simulations", "run"),
        "spec": ("Model", "load", "loads"),
        "spec.catalogue": ("models", "new"),
        "structure.findings": ("Remedy",),
        "structure.reduce": ("reduce",),
        "structure.results": ("Identifiability", "Lump", "Reduction"),
        "symbolic.maths.derivation": ("Derivation",),
        "verification.check": ("Verdict", "check"),
        "verification.compare": ("Comparison", "compare"),
    }
    _HOMES = {name: module for module, names in _NAMES.items() for name in names}
    __all__ = ["Location", "Message", "TkspecError", "__version__", *sorted(_HOMES)]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'tkspec' has no attribute '{name}'")
        return getattr(importlib.import_module(f"tkspec.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
