"""Find inter-class orthogonal main effect plans, or prove that none exists.

>>> import mepsat
>>> mepsat.find("{3^2}.2", runs=6, catalog=False).classes
((0, 1), (2,))

Names are imported on first use, so that a quick answer does not wait for modules that it never needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .analysis.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from .analysis.core.plan import Plan as Plan
    from .analysis.errors import InputError as InputError
    from .analysis.report import CheckResult as CheckResult
    from .analysis.requests.request import Request as Request
    from .analysis.responses.results import AnovaResult as AnovaResult
    from .analysis.responses.results import AnovaResults as AnovaResults
    from .api.analysing import anova as anova
    from .api.certifying import certify as certify
    from .api.certifying import verify_certificate as verify_certificate
    from .api.checking import check as check
    from .api.exporting import ExportResult as ExportResult
    from .api.exporting import export as export
    from .api.finding import enumerate as enumerate
    from .api.finding import find as find
    from .api.finding import sizes as sizes
    from .api.finding import write as write
    from .api.reporting import write_report as write_report
    from .certificates.proving import CertifyResult as CertifyResult
    from .formats.writing.effect_pictures import draw_effects as draw_effects
    from .formats.writing.pictures import draw_graph as draw_graph
    from .search.constructions.arrays import addelman_kempthorne as addelman_kempthorne
    from .search.constructions.arrays import full_factorial as full_factorial
    from .search.constructions.arrays import hadamard_plan as hadamard_plan
    from .search.constructions.arrays import rao_hamming as rao_hamming
    from .search.constructions.operations import collapse_levels as collapse_levels
    from .search.constructions.operations import cut_and_paste as cut_and_paste
    from .search.constructions.operations import drop_factors as drop_factors
    from .search.constructions.operations import family_2p as family_2p
    from .search.constructions.operations import family_s as family_s
    from .search.constructions.operations import replace_factors as replace_factors
    from .search.enumerate import EnumerateResult as EnumerateResult
    from .search.sizes import SizesResult as SizesResult
    from .search.state.result import FindResult as FindResult

_HOMES = {
    ".analysis.responses.results": "AnovaResult AnovaResults",
    ".analysis.errors": "InputError",
    ".analysis.core.plan": "Plan",
    ".analysis.report": "CheckResult",
    ".analysis.requests.request": "Request",
    ".api.analysing": "anova",
    ".api.certifying": "certify verify_certificate",
    ".certificates.proving": "CertifyResult",
    ".api.checking": "check",
    ".api.exporting": "ExportResult export",
    ".api.finding": "enumerate find sizes write",
    ".api.reporting": "write_report",
    ".formats.writing.effect_pictures": "draw_effects",
    ".formats.writing.pictures": "draw_graph",
    ".search.constructions.arrays": "addelman_kempthorne full_factorial hadamard_plan rao_hamming",
    ".search.constructions.operations": "collapse_levels cut_and_paste drop_factors family_2p family_s replace_factors",
    ".search.state.result": "FindResult",
    ".search.enumerate": "EnumerateResult",
    ".search.sizes": "SizesResult",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
