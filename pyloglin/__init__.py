"""Models for contingency tables, in pure Python or through R.

Names are imported when first used, so that the command line starts without SciPy or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "errors": (
        "BoundaryWarning ConvergenceWarning DataError DataWarning EngineError FormulaError "
        "InferenceWarning LimitError MissingExtraError ModelError PyloglinError PyloglinWarning"
    ),
    "tables.table": "Table",
    "files.read": "read_frame read_table",
    "files.rdata": "write_rds",
    "files.large_survey": "read_survey_table",
    "survey.design": "SurveyDesign",
    "survey.table": "SurveyTable",
    "models.loglin": "loglin",
    "models.gnm": "gnm",
    "models.association": "association rc unidiff",
    "models.diagonal": "diagonal_reference",
    "models.standardize": "standardize",
    "results.standardized": "StandardizedTable",
    "models.shrink": "Shrinkage shrink",
    "analysis.measures": "compare_measures conditional_measures measure_errors measures",
    "results.diagonal": "DiagonalFit",
    "analysis.diagonal_models": "DiagonalModels diagonal_models",
    "specs.patterns": "Covariate Levels",
    "results.association": "AssociationFit",
    "results.fit": "Fit",
    "results.loglin": "LoglinFit",
    "results.general": "GeneralFit",
    "results.gnm": "GnmFit",
    "results.contrasts": "Derived",
    "analysis.association_grid": "AssociationGrid association_grid",
    "analysis.homogeneity": "marginal_homogeneity",
    "analysis.compare": "compare",
    "analysis.estimators": "EstimatorComparison compare_estimators",
    "analysis.crosscheck": "crosscheck",
    "analysis.search": "search",
    "analysis.term_tests": "term_tests",
    "exporting.write": "export",
}
_MODULES = ("datasets", "limits", "plots")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOME_OF, *_MODULES])

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"pyloglin.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'pyloglin' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"pyloglin.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
