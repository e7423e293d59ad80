"""Write the pickles of release 42bcd97 that `test_pickles.py` opens.

They are a record of that release, so they are written by its code and never by today's:

    git worktree add ../release 42bcd97
    PYTHONPATH=../release python tests/released/write_pickles.py
"""

import gzip
import json
import pickle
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
    lines = (f" {json.dumps(name)}: {json.dumps(own)}" for name, own in expected.items())
    (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    libraries = records().head(3), table().to_frame().set_index(["c", "o"]), sparse.csr_array([[1]])
    write("libraries", pickle.dumps(libraries))


if __name__ == "__main__":
    main()
