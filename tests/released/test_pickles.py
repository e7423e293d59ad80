"""Results that release 42bcd97 pickled still open, with the same numbers."""

import gzip
import json
import pickle

import pandas as pd
import pytest

import pyloglin as ll
from tests.properties.questions import answers
from tests.released.write_pickles import FOLDER, RESULTS, numbers

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

EXPECTED = json.loads((FOLDER / "numbers.json").read_text())
SAVED = sorted(
    {path.name.removesuffix(".pickle.gz") for path in FOLDER.glob("*.gz")} - {"libraries"}
)


def load(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes()))


@pytest.fixture(scope="module", autouse=True)
def libraries_can_read_their_own_objects():
    try:
        load("libraries")  # frames and a sparse matrix, with nothing of ours
    except Exception as error:
        pytest.skip(f"pandas {pd.__version__} cannot read frames pickled by pandas 3.1: {error!r}")


def test_every_result_has_its_pickle():
    assert set(RESULTS) == set(EXPECTED) == {name.partition(".")[0] for name in SAVED}


@pytest.mark.parametrize("name", SAVED)
def test_a_released_pickle_gives_the_same_numbers_and_summary(name):
    kind = name.partition(".")[0]
    loaded = load(name)
    assert numbers(loaded) == pytest.approx(EXPECTED[kind], rel=1e-9, abs=1e-12, nan_ok=True)
    # Summaries gain notes and mended tests, so the one to match is that of the same fit made today.
    describe = (lambda fit: str(fit.summary())) if isinstance(loaded, ll.Fit) else repr
    assert describe(loaded) == describe(RESULTS[kind]())


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_pickle_lacks_nothing_that_a_method_needs(name):
    refused = [
        {
            question
            for question, answer in answers(result, but={"bootstrap"}).items()
            if isinstance(answer, Exception)
        }
        for result in (load(name), RESULTS[name]())
    ]
    assert refused[0] == refused[1]
