"""Results that release 42bcd97 pickled still open, with the same numbers."""

import gzip
import io
import json
import pickle
from contextlib import suppress
from functools import cache
from importlib import import_module

import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.moved import MOVED
from tests.properties.questions import answers
from tests.released.write_pickles import FOLDER, OTHER_RESULTS, RESULTS, numbers

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

EXPECTED = json.loads((FOLDER / "numbers.json").read_text())
SAVED = sorted(
    {path.name.removesuffix(".pickle.gz") for path in FOLDER.glob("*.gz")} - {"libraries"}
)
FITS_AND_TABLES = [name for name in SAVED if name not in OTHER_RESULTS]
WITHOUT_CALL = "unidiff_layer_data"


def read(name):
    return gzip.decompress((FOLDER / f"{name}.pickle.gz").read_bytes())


def load(name):
    return pickle.loads(read(name))


def approx(name):
    return pytest.approx(EXPECTED[name.partition(".")[0]], rel=1e-9, abs=1e-12, nan_ok=True)


@cache
def names_in_pickles():
    """Every module and class of ours that the pickles name, which is all that the release's can."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("pyloglin"):
                names.add((module, name))
            return super().find_class(module, name)

    for name in SAVED:
        with suppress(ImportError, AttributeError):  # the last name recorded is to blame
            Recorder(io.BytesIO(read(name))).load()
    return names


@pytest.fixture(scope="module", autouse=True)
def libraries_can_read_their_own_objects():
    try:
        load("libraries")  # frames and a sparse matrix, with nothing of ours
    except Exception as error:
        pytest.skip(f"pandas {pd.__version__} cannot read frames pickled by pandas 3.1: {error!r}")


def test_every_result_has_its_pickle():
    kinds = {name.partition(".")[0] for name in SAVED}
    assert {*RESULTS, *OTHER_RESULTS} == set(EXPECTED) == kinds


def test_every_class_that_a_pickle_names_is_where_it_was_or_in_the_table():
    advice = "Add it to pyloglin/moved.py. A new module must not take the name of an old one there."
    for module, name in sorted(names_in_pickles()):
        try:
            getattr(import_module(module), name)
        except (ImportError, AttributeError):
            pytest.fail(f"Pickles name {module}:{name}, which is gone. {advice}")


def test_the_table_has_only_what_pickles_name():
    used = {key for module, name in names_in_pickles() for key in (module, f"{module}:{name}")}
    assert set(MOVED) <= used


@pytest.mark.parametrize("name", OTHER_RESULTS)
def test_another_released_result_has_the_same_numbers_and_prints(name):
    numbers_of = OTHER_RESULTS[name][1]
    loaded = load(name)
    again = pickle.loads(pickle.dumps(loaded))
    assert list(map(float, numbers_of(loaded))) == approx(name)
    assert list(map(float, numbers_of(again))) == approx(name)
    assert repr(again) == repr(loaded)


@pytest.mark.parametrize("name", [name for name in RESULTS if name != WITHOUT_CALL])
def test_a_released_pickle_can_be_saved_and_its_call_repeated(name, tmp_path):
    ll.save(load(name), tmp_path / "saved.pyloglin")
    saved = ll.load(tmp_path / "saved.pyloglin")
    assert numbers(saved) == approx(name)
    if hasattr(saved, "call"):
        repeated = getattr(ll, saved.call.function)(**saved.call.arguments)
        shared = 2 if isinstance(saved, ll.Fit) else None  # the deviance and df, or every number
        assert numbers(repeated)[:shared] == pytest.approx(EXPECTED[name][:shared])


def test_a_fit_whose_call_is_lost_still_pickles_and_is_not_saved_as_another(tmp_path):
    fit = pickle.loads(pickle.dumps(load(WITHOUT_CALL)))
    assert numbers(pickle.loads(pickle.dumps(fit))) == approx(WITHOUT_CALL)
    with pytest.raises(ll.DataError, match=r"not saved.*gdp"):
        ll.save(fit, tmp_path / "fit.pyloglin")
    mended = fit.update(layer_data=RESULTS[WITHOUT_CALL]().call["layer_data"])
    ll.save(mended, tmp_path / "fit.pyloglin")
    assert ll.load(tmp_path / "fit.pyloglin").deviance == pytest.approx(fit.deviance)


@pytest.mark.parametrize("name", FITS_AND_TABLES)
def test_a_released_pickle_gives_the_same_numbers_and_summary(name):
    kind = name.partition(".")[0]
    loaded = load(name)
    assert numbers(loaded) == approx(name)
    # Summaries gain notes and mended tests, so the one to match is that of the same fit made today.
    describe = (lambda fit: str(fit.summary())) if isinstance(loaded, ll.Fit) else repr
    assert describe(loaded) == describe(RESULTS[kind]())


@pytest.mark.parametrize("name", sorted(set(RESULTS) - {WITHOUT_CALL, "gnm_function"}))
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
