"""An option that cannot apply gives a warning, and the same result as without it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import pyloglin as ll
from tests.properties.specimens import records, survey_table, table


def replicated_fit(**options):
    replicates = {"replicate_weights": "rep", "replicate_type": "jk1"}
    return ll.gnm("y ~ x", ll.SurveyDesign(records(), weights="w", **replicates, **options))


def pattern(**options):
    return ll.unidiff(table(), "o", "d", "c").pattern(se=False, **options)


POOL = ThreadPoolExecutor(1)
CASES = [
    (lambda **o: ll.loglin(table(), "{c}{o,d}", **o).tidy(), {"seed": 3}),
    (lambda **o: ll.loglin(survey_table(), "{c}{o,d}", **o).tidy(), {"seed": 3}),
    (lambda **o: ll.loglin(survey_table(), "{c}{o,d}", **o).tidy(), {"executor": POOL}),
    (lambda **o: ll.rc(survey_table(), "o", "d", **o).tidy(), {"executor": POOL}),
    (lambda **o: ll.diagonal_reference(records(), "y", "o", "d", **o).coef, {"slopes": "class"}),
    (lambda **o: replicated_fit(**o).tidy(), {"lonely_psu": "adjust"}),
    (pattern, {"level": 0.9}),
    (partial(ll.search, table()), {"alpha": 0.1}),
    (partial(ll.standardize, table()), {"rescale": True}),
    (partial(ll.export, table(), "text"), {"level": 0.9}),
    (partial(ll.export, table(), "csv"), {"digits": 1}),
    (partial(ll.export, table(), "json"), {"digits": 1}),
    (partial(ll.export, table(), "csv"), {"title": "Mobility"}),
]


@pytest.mark.parametrize(("call", "option"), CASES, ids=[next(iter(own)) for _, own in CASES])
def test_an_option_that_cannot_apply_is_not_ignored_silently(call, option):
    with pytest.warns(ll.PyloglinWarning, match=f"{next(iter(option))}= has no effect"):
        result = call(**option)
    assert repr(result) == repr(call())
