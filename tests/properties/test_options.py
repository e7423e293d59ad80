"""A wrong value of any option is refused by name, whatever the other options are."""

import random
import re
from functools import partial

import matplotlib.pyplot as plt
import pytest

import pyloglin as ll
from tests.properties.option_calls import calls, options_of, public_functions
from tests.properties.option_values import values_of

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

OPTIONS = {
    name: options
    for name, function in public_functions().items()
    if (options := options_of(name, function))
}
NEEDS_R = {"rcompat.to_r"}
# For each option, so many settings of the others are drawn. Each sets up to three of them.
DRAWS = 8


@pytest.fixture(scope="module")
def right_calls(tmp_path_factory):
    plt.switch_backend("Agg")
    return calls(tmp_path_factory.mktemp("options"))


def error_of(call):
    """The exception that a call raises, or None."""
    try:
        call()
    except Exception as error:
        return error
    finally:
        plt.close("all")
    return None


def fault(call, option, wrong, takes_data):
    """What is amiss in how a call meets a wrong value, or None if it is refused as it should be."""
    error = error_of(partial(call, **{option: wrong}))
    if error is None:
        return "it is accepted"
    if not isinstance(error, ll.PyloglinError):
        return f"it raises {error!r}"
    # Data are refused in their own terms. Other options that clash may be refused first.
    if takes_data or re.search(rf"\b{option}\b", str(error)) or error_of(call):
        return None
    return f"the error does not name it: {error}"


def other_options(name, option, rng):
    """Right values for some of the function's other options."""
    others = [other for other in OPTIONS[name] if other != option and values_of(name, other).right]
    chosen = rng.sample(others, min(len(others), rng.randint(1, 3)))
    return {other: rng.choice(values_of(name, other).right) for other in chosen}


def test_every_option_has_values_to_try_and_a_call_to_try_them_in(right_calls):
    unlisted = [
        f"{name}:{option}"
        for name, options in OPTIONS.items()
        for option in options
        if values_of(name, option) is None
    ]
    assert not unlisted, "Give these their right and wrong values in option_values.py."
    assert set(right_calls) == set(OPTIONS), "Give each function a call in option_calls.py."


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.r] * (name in NEEDS_R)) for name in OPTIONS]
)
def test_a_wrong_value_is_refused_whatever_the_other_options_are(name, right_calls):
    rng = random.Random(name)
    faults = {}
    for call in right_calls[name]:
        call()
        for option in OPTIONS[name]:
            values = values_of(name, option)
            trials = [({}, wrong) for wrong in values.wrong]
            for _ in range(DRAWS if values.wrong else 0):
                trials.append((other_options(name, option, rng), rng.choice(values.wrong)))
            for others, wrong in trials:
                if found := fault(partial(call, **others), option, wrong, values.takes_data):
                    faults.setdefault((option, found), f"{option}={wrong!r} with {others}: {found}")
    assert not faults, "\n".join(faults.values())
