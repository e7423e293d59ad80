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
    "files.read_survey": "read_survey_table",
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

if TYPE_CHECKING:
    from pyloglin import datasets as datasets
    from pyloglin import limits as limits
    from pyloglin import plots as plots
    from pyloglin.analysis.association_grid import AssociationGrid as AssociationGrid
    from pyloglin.analysis.association_grid import association_grid as association_grid
    from pyloglin.analysis.compare import compare as compare
    from pyloglin.analysis.crosscheck import crosscheck as crosscheck
    from pyloglin.analysis.diagonal_models import DiagonalModels as DiagonalModels
    from pyloglin.analysis.diagonal_models import diagonal_models as diagonal_models
    from pyloglin.analysis.estimators import EstimatorComparison as EstimatorComparison
    from pyloglin.analysis.estimators import compare_estimators as compare_estimators
    from pyloglin.analysis.homogeneity import marginal_homogeneity as marginal_homogeneity
    from pyloglin.analysis.measures import compare_measures as compare_measures
    from pyloglin.analysis.measures import conditional_measures as conditional_measures
    from pyloglin.analysis.measures import measure_errors as measure_errors
    from pyloglin.analysis.measures import measures as measures
    from pyloglin.analysis.search import search as search
    from pyloglin.analysis.term_tests import term_tests as term_tests
    from pyloglin.errors import BoundaryWarning as BoundaryWarning
    from pyloglin.errors import ConvergenceWarning as ConvergenceWarning
    from pyloglin.errors import DataError as DataError
    from pyloglin.errors import DataWarning as DataWarning
    from pyloglin.errors import EngineError as EngineError
    from pyloglin.errors import FormulaError as FormulaError
    from pyloglin.errors import InferenceWarning as InferenceWarning
    from pyloglin.errors import LimitError as LimitError
    from pyloglin.errors import MissingExtraError as MissingExtraError
    from pyloglin.errors import ModelError as ModelError
    from pyloglin.errors import PyloglinError as PyloglinError
    from pyloglin.errors import PyloglinWarning as PyloglinWarning
    from pyloglin.exporting.write import export as export
    from pyloglin.files.rdata import write_rds as write_rds
    from pyloglin.files.read import read_frame as read_frame
    from pyloglin.files.read import read_table as read_table
    from pyloglin.files.read_survey import read_survey_table as read_survey_table
    from pyloglin.models.association import association as association
    from pyloglin.models.association import rc as rc
    from pyloglin.models.association import unidiff as unidiff
    from pyloglin.models.diagonal import diagonal_reference as diagonal_reference
    from pyloglin.models.gnm import gnm as gnm
    from pyloglin.models.loglin import loglin as loglin
    from pyloglin.models.shrink import Shrinkage as Shrinkage
    from pyloglin.models.shrink import shrink as shrink
    from pyloglin.models.standardize import standardize as standardize
    from pyloglin.results.association import AssociationFit as AssociationFit
    from pyloglin.results.contrasts import Derived as Derived
    from pyloglin.results.diagonal import DiagonalFit as DiagonalFit
    from pyloglin.results.fit import Fit as Fit
    from pyloglin.results.general import GeneralFit as GeneralFit
    from pyloglin.results.gnm import GnmFit as GnmFit
    from pyloglin.results.loglin import LoglinFit as LoglinFit
    from pyloglin.results.standardized import StandardizedTable as StandardizedTable
    from pyloglin.specs.patterns import Covariate as Covariate
    from pyloglin.specs.patterns import Levels as Levels
    from pyloglin.survey.design import SurveyDesign as SurveyDesign
    from pyloglin.survey.table import SurveyTable as SurveyTable
    from pyloglin.tables.table import Table as Table
else:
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
