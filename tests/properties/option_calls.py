"""Right calls of every public function and method that has options."""

import inspect
from functools import cache, partial

import pandas as pd

import pyloglin as ll
import rcompat
from tests.properties.specimens import (
    CLASSES,
    design,
    public_members,
    records,
    survey_table,
    table,
)

# The function whose options are passed on by `**options`, and those that are not passed.
PASSED_ON = {
    "unidiff": (ll.association, {"layer", "layer_effect"}),
    "rc": (ll.association, {"pattern"}),
    "association_grid": (ll.association, {"pattern", "layer_effect"}),
    "diagonal_models": (ll.diagonal_reference, set()),
    "GnmFit.update": (ll.gnm, set()),
    "LoglinFit.update": (ll.loglin, set()),
    "SurveyTable.odds_ratios": (ll.Table.odds_ratios, set()),
}
# Users make objects of these classes. Those of the others are results.
CONSTRUCTED = (ll.Table, ll.SurveyDesign, ll.SurveyTable)


def public_functions():
    """Every public function and method by name. A method has the most general public class."""
    found = {}
    modules = {"": ll, "datasets.": ll.datasets, "plots.": ll.plots, "rcompat.": rcompat}
    for prefix, module in modules.items():
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member) or member in CONSTRUCTED:
                found[prefix + name] = member
            if inspect.isclass(member) and not issubclass(member, Exception):
                for method in public_members(member)[0]:
                    found[f"{_owner(member, method).__name__}.{method}"] = getattr(member, method)
    return found


def _owner(kind, method):
    public = [base for base in kind.__mro__ if base.__name__ in ll.__all__]
    return [base for base in public if getattr(base, method, None) is getattr(kind, method)][-1]


def options_of(name, function):
    """The parameters that have a default or are keyword-only."""
    parameters = inspect.signature(function).parameters.values()
    own = [p.name for p in parameters if p.default is not p.empty or p.kind is p.KEYWORD_ONLY]
    if name in PASSED_ON:
        target, withheld = PASSED_ON[name]
        own += [option for option in options_of("", target) if option not in {*own, *withheld}]
    return own


@cache
def fits():
    layered = table(), "o", "d", "c"
    people = records(), "y", "o", "d"
    return {
        "loglin": ll.loglin(table(), "{c,o}{c,d}{o,d}"),
        "survey": ll.loglin(survey_table(), "{c,o}{c,d}{o,d}"),
        "gnm": ll.gnm("y ~ x + o", records()),
        "counts": ll.gnm("count ~ c + o + d", table()),
        "unidiff": ll.unidiff(*layered),
        "trend": ll.unidiff(*layered, layer_formula="~ c"),
        "shift": ll.association(*layered, layer_effect="uniform"),
        "uniform": ll.association(*layered, pattern="uniform"),
        "rc": ll.rc(*layered, layer_effect="multiplicative"),
        "diagonal": ll.diagonal_reference(*people, covariates="x"),
        "mobility": ll.diagonal_reference(*people, mobility="moved", weights_by="origin"),
        "varying": ll.diagonal_reference(*people, weight_covariates="x"),
    }


def calls(folder):
    """By name, calls that work as they stand, and between them take each function's main paths."""
    return _functions(folder) | _methods() | _plots() | _r_functions()


def _functions(folder):
    long, wide, stata = folder / "long.csv", folder / "wide.csv", folder / "records.dta"
    records().head(200).to_csv(long, index=False)
    records().head(200).to_stata(stata, write_index=False)
    wide.write_text("o,low,high\nlow,30,12\nhigh,9,25\n")
    tables = table(), survey_table()
    people = records(), design()
    fit = fits()["loglin"]
    return {
        "Table": [partial(ll.Table, table().counts, table().dims)],
        "SurveyDesign": [
            partial(ll.SurveyDesign, records(), weights="w"),
            partial(
                ll.SurveyDesign,
                records(),
                weights="w",
                replicate_weights="rep",
                replicate_type="jk1",
            ),
        ],
        "loglin": [partial(ll.loglin, each, "{c}{o,d}") for each in tables],
        "association": [
            partial(ll.association, table(), "o", "d"),
            partial(ll.association, survey_table(), "o", "d", layer="c"),
        ],
        "unidiff": [partial(ll.unidiff, table(), "o", "d", "c")],
        "rc": [partial(ll.rc, table(), "o", "d")],
        "association_grid": [partial(ll.association_grid, table(), "o", "d", patterns=["rc"])],
        "gnm": [
            *(partial(ll.gnm, "y ~ x", each) for each in people),
            partial(ll.gnm, "count ~ o + Mult(o, d)", table()),
        ],
        "diagonal_reference": [
            partial(ll.diagonal_reference, each, "y", "o", "d") for each in people
        ],
        "diagonal_models": [
            partial(ll.diagonal_models, records(), "y", "o", "d", covariates="x", classes=CLASSES)
        ],
        "compare": [partial(ll.compare, fit), partial(ll.compare, fit, fit)],
        "compare_estimators": [partial(ll.compare_estimators, ll.loglin, survey_table(), "{o}")],
        "marginal_homogeneity": [
            partial(ll.marginal_homogeneity, each, "o", "d") for each in tables
        ],
        "search": [partial(ll.search, table())],
        "term_tests": [partial(ll.term_tests, table())],
        "shrink": [partial(ll.shrink, table())],
        "standardize": [partial(ll.standardize, table())],
        "measures": [partial(ll.measures, table(), "o", "d")],
        "measure_errors": [
            partial(ll.measure_errors, each, "o", "d", given="c") for each in tables
        ],
        "export": [partial(ll.export, each, folder / "out.md") for each in (fit, table())],
        "read_frame": [partial(ll.read_frame, path) for path in (long, stata)],
        "read_table": [
            *(partial(ll.read_table, path, variables=["o", "d"]) for path in (long, stata)),
            partial(ll.read_table, wide, names=["o", "d"]),
            partial(ll.read_table, records(), variables=["o", "d"]),
        ],
        "read_survey_table": [partial(ll.read_survey_table, long, ["o", "d"], weights="w")],
        "write_rds": [partial(ll.write_rds, table(), folder / "out.rds")],
        "datasets.load": [partial(ll.datasets.load, "ocg1962")],
    }


def _methods():
    def on(method, names, *arguments):
        return [partial(getattr(fits()[name], method), *arguments) for name in names.split()]

    crosstab = pd.crosstab(records()["o"], records()["d"])
    return {
        "Table.from_frame": [partial(ll.Table.from_frame, records()[["o", "d"]])],
        "Table.from_crosstab": [partial(ll.Table.from_crosstab, crosstab)],
        "Table.cell_labels": [partial(table().cell_labels, table().counts > 0)],
        "Table.odds": [partial(table().odds, "o", "1")],
        "Table.odds_ratios": [partial(table().odds_ratios, row="o", column="d")],
        "Table.percentages": [table().percentages],
        "SurveyTable.odds_ratios": [partial(survey_table().odds_ratios, row="o", column="d")],
        "SurveyDesign.table": [partial(design().table, ["o", "d"])],
        "StandardizedTable.steps": [ll.standardize(table()).steps],
        "Fit.residuals": on("residuals", "loglin survey gnm"),
        "Fit.tidy": on("tidy", "loglin survey gnm unidiff diagonal"),
        "Fit.design_effects": on("design_effects", "survey"),
        "Fit.survey_tests": on("survey_tests", "survey"),
        "Fit.generalized_design_effects": on("generalized_design_effects", "survey"),
        "LoglinFit.lambdas": on("lambdas", "loglin survey"),
        "LoglinFit.logit": on("logit", "loglin survey", "d"),
        "Fit.bootstrap": [partial(fits()["gnm"].bootstrap, replicates=20)],
        "Fit.robust": on("robust", "gnm unidiff loglin"),
        "Fit.confint": on("confint", "gnm"),
        "Fit.contrasts": on("contrasts", "gnm", "o"),
        "Fit.estimable": on("estimable", "gnm"),
        "Fit.predict": on("predict", "unidiff"),
        "Fit.update": on("update", "unidiff diagonal"),
        "LoglinFit.add1": on("add1", "loglin"),
        "LoglinFit.drop1": on("drop1", "loglin"),
        "LoglinFit.predict": on("predict", "loglin survey"),
        "LoglinFit.update": on("update", "loglin survey"),
        "GnmFit.predict": on("predict", "gnm counts"),
        "GnmFit.drop1": on("drop1", "gnm"),
        "GnmFit.update": on("update", "gnm counts"),
        "AssociationFit.altham_index": on("altham_index", "unidiff"),
        "AssociationFit.association_coefficient": on("association_coefficient", "unidiff"),
        "AssociationFit.beta_table": on("beta_table", "shift"),
        "AssociationFit.intrinsic_association": on("intrinsic_association", "rc"),
        "AssociationFit.layer_coefficients": on("layer_coefficients", "trend"),
        "AssociationFit.local_log_odds_ratios": on("local_log_odds_ratios", "unidiff"),
        "AssociationFit.pattern": on("pattern", "unidiff uniform"),
        "AssociationFit.pattern_parameters": on("pattern_parameters", "uniform"),
        "AssociationFit.percent_differences": on("percent_differences", "unidiff"),
        "AssociationFit.phi_table": on("phi_table", "unidiff rc trend"),
        "AssociationFit.scores": on("scores", "rc"),
        "DiagonalFit.cell_means": on("cell_means", "diagonal mobility"),
        "DiagonalFit.class_profiles": on("class_profiles", "diagonal"),
        "DiagonalFit.confint": on("confint", "diagonal"),
        "DiagonalFit.mobility_effects": on("mobility_effects", "diagonal mobility"),
        "DiagonalFit.predict": on("predict", "diagonal"),
        "DiagonalFit.weights": [partial(fits()["varying"].weights, new=records().head(3))],
    }


def _plots():
    subjects = {
        "diagonal_means": [fits()["diagonal"]],
        "diagonal_profiles": [fits()["diagonal"]],
        "estimators": [ll.compare_estimators(ll.loglin, survey_table(), "{o}")],
        "layer_scores": [fits()["unidiff"], fits()["shift"]],
        "mosaic": [fits()["loglin"]],
        "pattern": [fits()["unidiff"]],
        "rc_scores": [fits()["rc"]],
        "residuals": [fits()["loglin"]],
        "search": [ll.search(table())],
        "standardized": [ll.standardize(table())],
    }
    weights = partial(ll.plots.diagonal_weights, fits()["varying"], new=records().head(3))
    return {
        f"plots.{name}": [partial(getattr(ll.plots, name), each) for each in drawn]
        for name, drawn in subjects.items()
    } | {"plots.diagonal_weights": [weights]}


def _r_functions():
    return {
        "rcompat.gnm": [partial(rcompat.gnm, "y ~ x", data=records())],
        "rcompat.loglin": [partial(rcompat.loglin, table(), [[1], [2, 3]], print=False)],
        "rcompat.loglm": [partial(rcompat.loglm, "~ c + o * d", table())],
        "rcompat.svydesign": [partial(rcompat.svydesign, "~unit", weights="~w", data=records())],
        "rcompat.svyloglin": [partial(rcompat.svyloglin, "~ o + d", design())],
        "rcompat.xtabs": [partial(rcompat.xtabs, formula="~ o + d", data=records())],
        "rcompat.to_r": [partial(rcompat.to_r, table())],
        "rcompat.to_r_script": [partial(rcompat.to_r_script, fits()["loglin"])],
    }
