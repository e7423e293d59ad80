"""What holds for every plot: legible text, users' labels, their axes and their settings."""

import io
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pyloglin as ll
from tests.plots.drawn import COUNTRIES, assert_legible, legend, parts, people, simulated

ROOT = Path(__file__).parents[2]
# The last is in a font that comes with matplotlib, and not in its default one.
ODD = ["_low", r"$\nosuch$", r"a\$b_^%", "Рабочиеの"]
LONG = "Routine non-manual employees in administration {name}{at}"
NAMES = ll.plots.__all__


@cache
def results():
    table = ll.Table(simulated((4, 4, 4)).counts, {"_A": ODD, "$B_$": ODD, "C": ODD})
    fit = ll.association(table, *table.names, pattern="rc", layer_effect="multiplicative")
    frame = people().replace({side: dict(enumerate(ODD[1:])) for side in "ab"})
    frame = frame.replace({ODD[2]: ODD[0]})
    diagonal = ll.diagonal_reference(
        frame, "y", "a", "b", weights_by="origin", classes=[ODD[1], ODD[0], ODD[3]]
    )
    pair = ll.SurveyTable(table.margin("_A", "C"), table.margin("_A", "C"))
    others = {
        "standardized": ll.standardize(table.margin("_A", "$B_$")),
        "search": ll.search(table).assign(model=ODD[1]),
        "estimators": ll.compare_estimators(ll.loglin, pair, [["_A"], ["C"]]),
    }
    return {name: diagonal if "diagonal" in name else fit for name in NAMES} | others


@pytest.mark.filterwarnings("error::UserWarning")  # such as a missing glyph
@pytest.mark.parametrize("name", NAMES)
def test_labels_stay_text_on_the_users_axes(name):
    import matplotlib
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    ax, svg = Figure((9, 6), layout="constrained").subplots(), io.StringIO()
    settings = dict(matplotlib.rcParams)
    assert getattr(ll.plots, name)(results()[name], ax) is ax
    assert dict(matplotlib.rcParams) == settings and not pyplot.get_fignums()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    shown = "\n".join(re.findall(r">([^<]*)</text>", svg.getvalue()))
    wanted = {"search": ODD[1:2], "estimators": ODD[1:]}.get(name, [ODD[0], ODD[1], ODD[3]])
    assert [label for label in wanted if label not in shown] == []


@pytest.mark.parametrize(
    ("name", "shape", "label"),
    [
        ("mosaic", (5, 6), LONG),
        ("mosaic", (30, 30), "{name}{at}"),
        ("mosaic", (3, 3, 12), "class {at}"),
        ("mosaic", (2,) * 6, "{name}{at}"),
        ("residuals", (3, 3, 4), LONG),
        ("residuals", (30, 30), "{name}{at}"),
        ("rc_scores", (20, 20), "{name} class {at}"),
        ("rc_scores", (4, 5), LONG),
        ("layer_scores", (2, 2, 30), LONG),
    ],
)
@pytest.mark.filterwarnings("ignore:The starting points led")
@pytest.mark.doubtful
def test_no_text_collides(name, shape, label):
    table = simulated(shape, label)
    if name == "rc_scores":
        fit = ll.rc(table, "A", "B", ndim=2)
    else:
        fit = ll.unidiff(table, *"ABC") if name == "layer_scores" else ll.loglin(table, "{}")
    assert_legible(getattr(ll.plots, name)(fit))


def test_long_model_names_go_in_the_legend():
    table = ll.Table(
        simulated((2, 2)).counts, {"class of origin": [1, 2], "class of arrival": [1, 2]}
    )
    ax = ll.plots.search(ll.search(table))
    assert [text.get_text() for text in parts(ax, "label")] == ["1", "2"]
    assert sum("class of origin" in label for label in legend(ax)) == 2
    assert_legible(ax)


def test_a_vast_figure_is_refused():
    with pytest.raises(ll.LimitError, match="inches"):
        ll.plots.residuals(ll.loglin(simulated((4000, 2)), "{}"))


def test_a_fit_that_did_not_converge_is_stamped():
    with pytest.warns(ll.ConvergenceWarning):
        fit = ll.unidiff(*COUNTRIES, max_iter=1)
    assert "NOT CONVERGED" in [text.get_text() for text in ll.plots.pattern(fit).texts]


@pytest.mark.parametrize("name", NAMES)
def test_the_wrong_thing_is_refused(name):
    with pytest.raises(ll.ModelError, match=f"plots.{name} takes .*, not Table"):
        getattr(ll.plots, name)(COUNTRIES[0])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mosaic", {"variables": ["C", "C"]}, "each once"),
        ("mosaic", {"cutoffs": (4, 2)}, "two rising"),
        ("mosaic", {"ax": np.zeros(2)}, "one matplotlib Axes"),
        ("rc_scores", {"dimensions": 2}, "Use one of 1"),
        ("rc_scores", {"layer": ODD[0]}, "share their scores"),
        ("layer_scores", {"level": 95}, "between 0 and 1"),
        ("diagonal_profiles", {"term": "age"}, "Intercept"),
        ("standardized", {"observed": COUNTRIES[0]}, "variables and levels"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(ll.ModelError, match=message):
        getattr(ll.plots, name)(results()[name], **options)


def test_a_missing_matplotlib_is_named_with_its_remedy():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import pyloglin as ll\n"
        "ll.plots.mosaic(ll.loglin(ll.datasets.load('ocg1962'), '{}'))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert 'pip install "pyloglin[plots]"' in run.stderr.splitlines()[-1]


def test_every_picture_in_the_manual_has_its_example():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    files = {path.name for path in ROOT.glob("docs/images/*")}
    assert files == set(re.findall(r"\(images/(.+?)\)", text))
    assert files <= set(re.findall(r'savefig\("(.+?)"', text))
