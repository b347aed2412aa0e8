"""The stages in order: cell → rows → survey → derivation → C → kernels. Read this file first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING

from .algebra.field import TooLarge
from .homogenization.exact import PATIENT_BUDGET, QUICK_BUDGET, Derivation, promising_derivation
from .homogenization.model import Model, model_of
from .homogenization.softness import Survey, generic_survey
from .lattice.cell import Cell
from .mechanics.network import elastic_network
from .packaging import cache
from .present import summary
from .runtime.errors import InputError, OutOfReach, warn
from .runtime.kernels import Kernels
from .runtime.libraries import FLAGS, library_for
from .runtime.toolchain import Build

if TYPE_CHECKING:
    from .present.report import Report

# The rule for `auto`, in counts and not in seconds, so that every machine takes the same method.
QUICK_UNKNOWNS, QUICK_TERMS, PATIENT_TERMS = 24, 1500, 8000
ROUNDING_GROWTH = 2000


@lru_cache(maxsize=2)
def surveys(cell: Cell) -> tuple[Survey, Survey]:
    """In floating point: the survey for generic parameters, and the one at the defaults."""
    return generic_survey(elastic_network(cell))


def homogenize(cell: Cell, rank_deficiency: int | None = None) -> Model:
    assert_rank_deficiency(cell, rank_deficiency)
    with _naming_the_way_out(cell):
        return model_of(Derivation(surveys(cell)[0], PATIENT_BUDGET))


def model_if_cheap(cell: Cell, method: str) -> Model | None:
    """The closed form to check kernels against: theirs if they have one, and else one that comes quickly."""
    try:
        if method == "closed-form":
            return homogenize(cell)
        return model_of(promising_derivation(surveys(cell)[0]))
    except TooLarge:
        return None


def classify(cell: Cell, rank_deficiency: int | None = None) -> Report:
    from .analysis.findings import exact_findings, numeric_findings
    from .present.report import Report

    assert_rank_deficiency(cell, rank_deficiency)
    generic, default = surveys(cell)
    try:
        return Report(exact_findings(promising_derivation(generic), default))
    except TooLarge:
        (generic if generic.doubts() else default).warn_of_doubts()
        return Report(numeric_findings(generic, default))


def build(cell: Cell, method: str, progress: Callable[[str], None] = lambda stage: None) -> Kernels:
    from .codegen.sources import Sources

    with Build(FLAGS) as job:
        progress("finding the mechanisms")
        generic, default = surveys(cell)
        sources = Sources(cell)
        job.start(sources.early_files(), sources.bands_unit)

        bundle, reason = None, "as asked"
        if method == "closed-form":
            progress("deriving the closed form")
            with _naming_the_way_out(cell):
                derivation = Derivation(generic, PATIENT_BUDGET)
                bundle = sources.closed_form(derivation, PATIENT_TERMS)
        elif method == "auto":
            try:
                if (unknowns := generic.numeric.network.unknown_count) > QUICK_UNKNOWNS:
                    raise TooLarge(f"its cell has {unknowns} unknowns")
                progress("deriving the closed form")
                derivation = promising_derivation(generic, QUICK_BUDGET)
                bundle, reason = (
                    sources.closed_form(derivation, QUICK_TERMS, ROUNDING_GROWTH),
                    "since it is small",
                )
            except TooLarge as why:
                reason = f"since {why}"
        if bundle is None:
            progress("laying out the solver")
            bundle = sources.solver(generic)

        progress("compiling the C")
        job.start(bundle.files, f"{sources.prefix}.c")
        exact = derivation if bundle.description["method"] == "closed-form" else None
        doubts = [] if exact else [f"{cell.name}: {doubt}" for doubt in generic.doubts()]
        bundle.description.update(
            warnings=doubts, summary=summary.build_summary(generic, default, exact, reason)
        )
        library = library_for(bundle, build=job)
    cache.remember(cell, method, bundle)
    for doubt in doubts:
        warn(doubt)
    return Kernels(bundle, library)


def assert_rank_deficiency(cell: Cell, claimed: int | None) -> None:
    if claimed is not None and claimed != (survey := surveys(cell)[0]).layout.rank_deficiency:
        raise InputError(summary.wrong_rank_deficiency(survey, claimed))


@contextmanager
def _naming_the_way_out(cell: Cell) -> Iterator[None]:
    try:
        yield
    except TooLarge as why:
        raise OutOfReach(summary.out_of_reach(cell, str(why))) from None
