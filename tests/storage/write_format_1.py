"""Write the files of format 1 that `test_format_1.py` holds every later release to.

They are a record of the format, so a file that exists is never written again. For a new kind of
object, add it to `RESULTS` and run: python -m tests.storage.write_format_1
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pyloglin as ll
from tests.released import write_pickles as released
from tests.released.write_pickles import design, numbers, records, survey_table, table
from tests.storage.test_values import COLUMNS, INDEXES, LABELS

FOLDER = Path(__file__).parent / "format_1"
# The numbers of these are the ones that release 42bcd97 gave.
RESULTS = dict(released.RESULTS)
RESULTS |= {
    "r_loglin": lambda: ll.loglin(table(), "{c}{o,d}", engine="r"),
    "r_loglin_survey": lambda: ll.loglin(survey_table(), "{c}{o,d}", engine="r"),
    "r_eliminated": lambda: ll.gnm("y ~ x", records(), eliminate="o", engine="r"),
    "r_jackknife": lambda: ll.gnm("y ~ x", design(), variance="jackknife", engine="r"),
}


def values():
    return {
        "labels": LABELS,
        "columns": pd.DataFrame(COLUMNS),
        "indexes": [pd.Series([1, 2, 3], index) for index in INDEXES.values()],
        "collections": [{1}, np.ma.array([1.0, 2.0], mask=[True, False])],
    }


def main():
    warnings.simplefilter("ignore", ll.PyloglinWarning)
    FOLDER.mkdir(exist_ok=True)
    for name, make in {**RESULTS, "values": values}.items():
        path = FOLDER / f"{name}.pyloglin"
        if not path.exists():
            result = make()
            ll.save(result, path)
            if name in RESULTS and name not in released.RESULTS:
                path.with_suffix(".json").write_text(json.dumps(numbers(result)) + "\n")


if __name__ == "__main__":
    main()
