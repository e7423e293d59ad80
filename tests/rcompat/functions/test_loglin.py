"""rcompat.loglin gives R's very numbers, and says where they mislead."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pytest

import pyloglin as ll
import rcompat

NO_THREE_WAY = [[1, 2], [1, 3], [2, 3]]
ADMISSIONS = [512, 313, 89, 19, 353, 207, 17, 8, 120, 205, 202, 391]  # Bickel et al. (1975)
ADMISSIONS += [138, 279, 131, 244, 53, 138, 94, 299, 22, 351, 24, 317]


def array(values, *shape):
    return np.reshape(np.array(values, float), shape, order="F")


def heard(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = rcompat.loglin(*arguments, **options)
    assert all(issubclass(each.category, ll.PyloglinWarning) for each in caught)
    return result, {each.category: str(each.message) for each in caught}


def draw(rng):
    shape = tuple(rng.integers(1, 5, rng.integers(1, 5)) + (rng.random() < 0.7))
    counts = rng.poisson(rng.choice([0.7, 5, 300]) * rng.lognormal(size=shape)) * 1.0
    counts *= rng.choice([1, 1, 1, 1e-3, 1234.5])
    sizes = rng.integers(1, min(len(shape), 3) + 1, rng.integers(1, 6))
    margin = [(rng.permutation(len(shape))[:size] + 1).tolist() for size in sizes]
    start = rng.uniform(0.2, 3, shape) if rng.random() < 0.3 else np.ones(shape)
    if rng.random() < 0.3:
        start.ravel()[1:] *= rng.random(start.size - 1) > 0.2
        counts *= (start > 0) | (rng.random() < 0.3)
    return counts, margin, start, rng.choice([0.1, 0.1, 5, 1e-6]), int(rng.choice([20, 20, 1, 3]))


def in_r(values):
    return "c(" + ",".join(float(value).hex() for value in np.ravel(values, "F")) + ")"


@pytest.mark.r
def test_random_tables_give_the_numbers_and_the_line_of_r(tmp_path, capsys):
    rng = np.random.default_rng(8)
    # R cannot give the parameters of a model whose variables all have one level.
    drawn = (draw(rng) for _ in range(230))
    cases = [c for c in drawn if any(c[0].shape[at - 1] > 1 for own in c[1] for at in own)]
    script = ['show <- function(r) cat(names(r$param), "\\n", sprintf("%.17g", unlist(r)), "\\n")']
    script += [
        f"show(loglin(array({in_r(counts)}, {in_r(counts.shape)}), "
        f"list({','.join(map(in_r, margin))}), {in_r(start)}, TRUE, {eps}, {most}, TRUE))"
        for counts, margin, start, eps, most in cases
    ]
    (tmp_path / "cases.R").write_text("\n".join(script))
    run = subprocess.run(["Rscript", tmp_path / "cases.R"], capture_output=True, text=True)
    lines = run.stdout.splitlines()
    assert len(lines) == 3 * len(cases), run.stderr
    kinds = set()
    for at, (counts, margin, start, eps, most) in enumerate(cases):
        line, names, numbers = lines[3 * at : 3 * at + 3]
        result, said = heard(counts, margin, start.ravel("F"), True, eps, most, True)
        kinds |= set(said)
        assert list(result) == ["lrt", "pearson", "df", "margin", "fit", "param"]
        # R misnames terms that follow a variable with one level.
        assert list(result["param"]) == names.split() or 1 in counts.shape
        parts = [*list(result.values())[:3], *result["margin"], result["fit"]]
        ours = np.concatenate([np.ravel(p, "F") for p in [*parts, *result["param"].values()]])
        np.testing.assert_allclose(ours, np.array(numbers.split(), float), 1e-12, 1e-12)
        # A deviation that is only rounding error depends on the processor.
        printed = capsys.readouterr().out
        assert printed.split()[:3] == line.split()[:3]
        assert printed == line + "\n" or float(printed.split()[3]) < 1e-13 * counts.sum()
    assert len(kinds) == 4


def test_a_sound_fit_prints_its_line_and_gives_no_warning(capsys):
    result = rcompat.loglin(array(ADMISSIONS, 2, 2, 6), NO_THREE_WAY)
    assert capsys.readouterr().out == "9 iterations: deviation 0.04920393 \n"
    assert (result["lrt"], result["df"]) == (pytest.approx(20.20428, abs=1e-5), 5)
    assert list(result) == ["lrt", "pearson", "df", "margin"]


def test_proportions_stop_early():
    result, said = heard(array(ADMISSIONS, 2, 2, 6) / 4526, NO_THREE_WAY)
    assert "stopped early, after 2 cycles" in said[ll.ConvergenceWarning]
    assert f"lrt {20.204275 / 4526:.6g}," in said[ll.ConvergenceWarning]
    assert result["lrt"] * 4526 > 20.3


def test_a_slow_fit_names_a_call_that_gives_the_right_value():
    table = array([500, 2, 3, 40, 30, 2, 1, 600], 2, 2, 2)
    result, said = heard(table, NO_THREE_WAY)
    assert result["lrt"] == pytest.approx(0.723772733419084, rel=1e-12)
    call = re.search(r"lrt 0\.42[89].* from (.*)\.$", said[ll.ConvergenceWarning])[1]
    assert eval(call, {"pyloglin": ll, "table": table}).deviance == pytest.approx(0.429, abs=5e-4)


def test_structural_zeros_keep_the_df_of_r_and_their_counts():
    counts, start = array([50, 8, 3, 9, 40, 7, 2, 12, 60], 3, 3), 1 - np.eye(3)
    result, said = heard(counts * start, [1, 2], start, eps=1e-8, iter=500)
    assert (result["df"], list(said)) == (4, [ll.InferenceWarning])
    assert "and df 1, from" in said[ll.InferenceWarning]
    assert "start=start" in said[ll.InferenceWarning]
    wrong, said = heard(counts, [1, 2], start)
    assert wrong["lrt"] < 0
    assert re.search(f"counts of 150.* lrt {result['lrt']:.6g},", said[ll.DataWarning])
    table = ll.Table(counts, {"a": [*"xyz"], "b": [*"xyz"]}, structural_zeros=start == 0)
    assert heard(table, ["a", "b"], eps=1e-8, iter=500)[0]["lrt"] == result["lrt"]


def test_an_empty_margin():
    result, said = heard(array([10, 20, 0, 30, 15, 0, 5, 25, 0], 3, 3), [1, 2], param=True)
    assert np.isnan(result["pearson"])
    assert (result["df"], result["param"]["(Intercept)"]) == (4, -np.inf)
    assert re.search(r"margin is empty.* pearson 19\.9\d* and df 2", said[ll.BoundaryWarning])


def test_no_estimate_exists():
    result, said = heard(array([0, 5, 7, 9, 4, 6, 8, 0], 2, 2, 2), NO_THREE_WAY)
    assert (result["df"], list(said)) == (1, [ll.BoundaryWarning])
    assert re.search(r"\[1=1, 2=1, 3=1\].*creeps.* and df 0", said[ll.BoundaryWarning])


def test_a_table_gives_names_and_a_table():
    table = ll.Table([[10, 20], [30, 60]], {"a": [1, 2], "b": [1, 2]})
    result = rcompat.loglin(table, [[2, "a"]], fit=True, param=True, print=False)
    assert result["margin"] == [["b", "a"]]
    assert list(result["param"]) == ["(Intercept)", "a", "b", "a.b"]
    assert result["fit"] == table
    assert rcompat.loglin(table, [], fit=True)["fit"].counts.tolist() == [[30, 30], [30, 30]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": [[0, 1]]}, "from 1 to 2"),
        ({"margin": [1.5]}, "from 1 to 2"),
        ({"margin": [[1, 1]]}, "each once"),
        ({"margin": ["a"]}, "no variable 'a'"),
        ({"start": [1, 1, 1]}, "start"),
        ({"start": [1, 1, 1, -1]}, "not negative"),
        ({"table": [[1, 2], [3]]}, "rectangular"),
        ({"table": [[1, 2], [3, np.nan]]}, "cell"),
        ({"iter": 0}, "iter=0"),
        ({"eps": -1}, "eps=-1"),
        ({"fit": "FALSE"}, "True or False"),
        ({"p": True}, "param, print"),
        ({"tol": 1}, "cannot use the argument 'tol'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ll.PyloglinError, match=message):
        rcompat.loglin(**{"table": [[1, 2], [3, 4]], "margin": [1, 2], **options})


def test_none_gives_a_switch_its_default(capsys):
    result = rcompat.loglin([[1, 2], [3, 4]], [1, 2], None, None, param=None, print=None)
    assert "iterations" in capsys.readouterr().out
    assert not {"fit", "param"} & set(result)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # checkLinear=False would warn
        rcompat.gnm("y ~ x", data={"y": [1, 3, 2, 5], "x": [1, 2, 3, 4]}, checkLinear=None)


@pytest.mark.parametrize("value", [0, 1, 2, -1, np.True_, np.False_])
def test_a_whole_number_is_a_truth_value_as_in_r(value):
    assert ("fit" in rcompat.loglin([[1, 2], [3, 4]], [1, 2], fit=value)) == (value != 0)


def test_terms_of_one_name_are_refused():
    table = ll.Table(np.ones((2, 2, 2)), {name: [1, 2] for name in ("a", "b", "a.b")})
    with pytest.raises(ll.ModelError, match=r"Two terms would both be called 'a\.b'"):
        rcompat.loglin(table, [["a", "b"], ["a.b"]], param=True)


def test_no_function_needs_rpy2():
    code = """
import sys
sys.modules["rpy2"] = None
import rcompat as r
data = {"a": [*"xxyy"] * 2, "b": [*"uv"] * 4, "y": range(1, 9)}
table = r.xtabs("y ~ a + b", data)
r.loglin(table, [1, 2]), r.loglm("~ 1 + 2", table), r.gnm("y ~ a", data=data)
r.svyloglin("~ a + b", r.svydesign("~1", weights="~y", data=data)).se
assert "rcompat.bridge.session" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
