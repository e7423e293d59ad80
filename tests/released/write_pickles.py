"""Write the pickles of release 42bcd97 that `test_pickles.py` opens.

They are a record of that release, so they are written by its code and never by today's:

    git worktree add ../release 42bcd97
    PYTHONPATH=../release python tests/released/write_pickles.py
"""

import gzip
import json
import pickle
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import pyloglin as ll

FOLDER = Path(__file__).parent / "42bcd97"


def records():
    """240 people in 8 clusters. No random generator is used, since those change with NumPy."""
    person = np.arange(240)
    origin = person % 3
    destination = np.where(person**2 % 7 < 2, origin, (person // 3 + person // 11) % 3)
    frame = pd.DataFrame(
        {
            "o": pd.Categorical.from_codes(origin, ["1", "2", "3"]),
            "d": pd.Categorical.from_codes(destination, ["1", "2", "3"]),
            "c": 1930 + 10 * (person // 120),
            "x": person * 7 % 13 / 4,
            "y": 2 * origin + 3 * destination + person**2 % 11 / 4,
            "w": 1 + person % 5 / 4,
            "unit": person // 5 % 8,
        }
    )
    for unit in range(8):
        frame[f"rep{unit}"] = frame["w"] * (frame["unit"] != unit) * 8 / 7
    return frame


def table():
    return ll.Table.from_frame(records(), ["c", "o", "d"])


def design():
    return ll.SurveyDesign(records(), weights="w", psu="unit")


def replicate_design():
    return ll.SurveyDesign(records(), weights="w", replicate_weights="rep", replicate_type="jk1")


def survey_table():
    return design().table(["c", "o", "d"])


def pair_of_tables():
    return ll.SurveyTable(table(), table().with_counts(survey_table().counts))


def table_from_r():
    with tempfile.TemporaryDirectory() as folder:
        labelled = ll.Table.from_frame(records().astype({"c": str}), ["c", "o", "d"])
        ll.write_rds(labelled, f"{folder}/table.rds")
        return ll.read_table(f"{folder}/table.rds")


def mobility():
    return ll.datasets.load("yamaguchi")


RESULTS = {
    "table": table,
    "survey_table": survey_table,
    "design": design,
    "replicate_design": replicate_design,
    "standardized": lambda: ll.standardize(table()),
    "shrunk": lambda: ll.shrink(table()),
    "loglin": lambda: ll.loglin(table(), "{c,o}{c,d}{o,d}"),
    "loglin_survey": lambda: ll.loglin(survey_table(), "{c}{o,d}"),
    "loglin_jackknife": lambda: ll.loglin(survey_table(), "{c}{o,d}", variance="jackknife"),
    "unidiff": lambda: ll.unidiff(mobility(), "father", "son", "country", diagonal="exclude"),
    "unidiff_survey": lambda: ll.unidiff(survey_table(), "o", "d", "c"),
    "rc": lambda: ll.rc(mobility(), "father", "son"),
    "gnm": lambda: ll.gnm("y ~ x + o", records()),
    "gnm_nonlinear": lambda: ll.gnm("y ~ x + Dref(o, d)", records()),
    "gnm_robust": lambda: ll.gnm("y ~ x + o", records()).robust("unit"),
    "gnm_bootstrap": lambda: ll.gnm("y ~ x + o", records()).bootstrap(20),
    "gnm_survey": lambda: ll.gnm("y ~ x + o", design()),
    "gnm_replicates": lambda: ll.gnm("y ~ x + o", replicate_design()),
    "diagonal": lambda: ll.diagonal_reference(records(), "y", "o", "d", covariates="x"),
    "diagonal_survey": lambda: ll.diagonal_reference(design(), "y", "o", "d"),
    "table_from_r": table_from_r,
    "loglin_pair": lambda: ll.loglin(pair_of_tables(), "{c}{o,d}", estimator="clogg-eliason"),
    "loglin_offset": lambda: ll.loglin(table(), "{c}{o}{d}", add=0.1, start=table().counts % 3),
    "association_matrices": lambda: ll.association(
        table().reorder({"d": ["3", "1", "2"]}),
        "o",
        "d",
        "c",
        pattern=["uniform", ll.Covariate(np.tri(3, k=-2))],
        baseline=ll.Levels(np.eye(3)),
        column_scores=[1, 2, 4],
        diagonal="common",
    ),
    "gnm_function": lambda: ll.gnm(
        "y ~ -1 + grow(1 + x) + I(o == '1') + (d) + offset(w)",
        records(),
        objects={"grow": lambda term: 2 * np.exp(term)},
    ),
    "diagonal_terms": lambda: ll.diagonal_reference(
        records(), "y", "o", "d", covariates=["factor(c)", "x"], mobility="steps", weights="w"
    ),
    # The release kept only the model matrix of the layers, so this call cannot be recovered.
    "unidiff_layer_data": lambda: ll.unidiff(
        mobility(),
        "father",
        "son",
        "country",
        layer_formula="~ log(gdp)",
        layer_data={"gdp": {"US": 9, "UK": 6, "Japan": 5}},
    ),
}
# Results that are neither fits nor tables: how to make each, and where its numbers are.
OTHER_RESULTS = {
    "grid": (
        lambda: ll.association_grid(table(), "o", "d", "c", patterns=["null", "uniform"]),
        lambda grid: [fit.deviance for fit in grid.fits.values()],
    ),
    "crosscheck": (
        lambda: ll.crosscheck(ll.rc(table(), "o", "d")),
        lambda check: [check.agrees, *numbers(check.r)],
    ),
    "diagonal_models": (
        lambda: ll.diagonal_models(records(), "y", "o", "d", covariates="x", mobility="moved"),
        lambda models: models.comparisons["pvalue"],
    ),
    "estimators": (
        lambda: ll.compare_estimators(ll.loglin, pair_of_tables(), "{c}{o}{d}"),
        lambda comparison: [fit.deviance for fit in comparison.fits.values()],
    ),
    "derived": (lambda: RESULTS["unidiff"]().phi_table(), lambda derived: derived.table["se"]),
    "quantities": (lambda: RESULTS["loglin"]().identified(), lambda named: named["fitted"].values),
    "logit": (lambda: RESULTS["loglin"]().logit("d"), lambda logit: logit.coefficients["se"]),
    "step": (lambda: ll.standardize(table()).steps()[0], lambda step: step.table.counts.ravel()),
    "summary": (lambda: RESULTS["loglin"]().summary(), lambda summary: [len(summary.tables)]),
}


def numbers(result):
    """The result's main numbers. Those of a table or design include a model fitted to it."""
    if isinstance(result, ll.Fit):
        found = [result.deviance, result.df_resid, *result.coef, *result.se]
        return [float(number) for number in found]
    if isinstance(result, ll.SurveyDesign):
        return numbers(ll.gnm("y ~ x", result))
    if isinstance(result, ll.Shrinkage):
        return [result.k, *result.table.counts.ravel().tolist()]
    counts = result.counts.ravel().tolist()
    is_adjusted = isinstance(result, ll.StandardizedTable)
    return counts if is_adjusted else counts + numbers(ll.loglin(result, "{c}{o,d}"))


def write(name, pickled):
    (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickled, mtime=0))


def main():
    warnings.simplefilter("ignore", ll.PyloglinWarning)
    FOLDER.mkdir(exist_ok=True)
    expected = {}
    for name, make in RESULTS.items():
        result = make()
        write(name, pickle.dumps(result))
        expected[name] = numbers(result)
        if isinstance(result, ll.Fit):
            result.summary()
            # A fit keeps what it has computed. The release could not then pickle a linearized one.
            with suppress(AttributeError, pickle.PicklingError):
                write(f"{name}.summarized", pickle.dumps(result))
    for name, (make, numbers_of) in OTHER_RESULTS.items():
        result = make()
        write(name, pickle.dumps(result))
        expected[name] = [float(number) for number in numbers_of(result)]
    lines = (f" {json.dumps(name)}: {json.dumps(own)}" for name, own in expected.items())
    (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    libraries = records().head(3), table().to_frame().set_index(["c", "o"]), sparse.csr_array([[1]])
    write("libraries", pickle.dumps(libraries))


if __name__ == "__main__":
    main()
