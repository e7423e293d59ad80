"""Exports are parsed back, and must give the labels and numbers that went in."""

import csv
import io
import json
import pickle
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from wcwidth import wcswidth

import pyloglin as ll

LABELS = [
    *["a|b", r"a\|b", "*x*", "[1] x", "[a](b)", "<b>x</b>", "&amp;", "`c`", "_u_ ~~s~~"],
    *["$5-$10", "50% #1 {x}^2", "<5", ">9", "1--2", "\\", '"q", r', "東京", "e\u0301", "-3"],
]
FRAME = pd.DataFrame({"a|<i>": LABELS, "estimate": np.linspace(-1, 1, len(LABELS)) / 3})
TAGS = {"div", "p", "strong", "span", "table", "caption", "thead", "tbody", "tr", "th", "td"}


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.rows, self.tags, self.text, self.inside = [], set(), "", False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.inside = True

    def handle_endtag(self, tag):
        self.inside &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self.inside:
            self.rows[-1][-1] += data


def from_markdown(text):
    return Parsed(MarkdownIt().enable(["table", "strikethrough"]).render(text))


def from_latex(text):
    """The cells, read by TeX's rules. A special character left bare fails."""
    words = {"textbackslash": "\\", "textasciitilde": "~", "textasciicircum": "^"}
    words |= {"textless": "<", "textgreater": ">", "textbar": "|", "textasciigrave": "`"}
    token = r"\\texttt\{\\char34\}|\\([a-z]+)\{\}|\\([&%$#_{}])|\{([\[\]*]?)\}|\$(-)\$|(--|.)"

    def read(found):
        assert found[5] not in [*'\\&%$#_{}~^<>|[*"', "--"]
        return words.get(found[1]) or next((g for g in found.groups()[1:] if g is not None), '"')

    lines = [line[:-3] for line in text.splitlines() if line.endswith(r" \\")]
    return [[re.sub(token, read, c.strip()) for c in re.split(r"(?<!\\)&", line)] for line in lines]


@pytest.mark.parametrize("kind", ["markdown", "html", "latex"])
def test_labels_and_numbers_come_back(kind):
    text = ll.export(FRAME, kind)
    if kind == "latex":
        rows = from_latex(text)
    else:
        parsed = from_markdown(text) if kind == "markdown" else Parsed(text)
        rows = parsed.rows
        assert parsed.tags <= TAGS
    assert [row[0] for row in rows] == ["a|<i>", *LABELS]
    np.testing.assert_allclose([float(row[1]) for row in rows[1:]], FRAME["estimate"], atol=5e-4)


@pytest.mark.parametrize("note", ["# x", "1. x", "- x", "---", "> x", "    x", "<p>", "+ x"])
def test_a_note_is_a_plain_paragraph_in_markdown(note):
    frame = FRAME[:1].copy()
    frame.attrs["notes"] = (note,)
    parsed = from_markdown(ll.export(frame, "markdown"))
    assert parsed.tags <= TAGS and parsed.text.rstrip().endswith(note.strip())


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "\tx", "\r=1"]
    frame = pd.DataFrame({"=h": [*formulas, "-3", "a\nb", "é"], "x": np.arange(10) / -7})
    with pytest.warns(ll.DataWarning, match="apostrophe"):
        text = ll.export(frame, tmp_path / "x.csv")
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert [r[0] for r in rows] == ["'=h", *(f"'{f}" for f in formulas), "-3", "a\nb", "é"]
    assert [float(r[1]) for r in rows[1:]] == list(frame["x"])
    assert (tmp_path / "x.csv").read_bytes().decode("utf-8-sig") == text


def test_json_is_strict_and_exact():
    frame = pd.DataFrame([[0.1 + 0.2, np.nan, -np.inf, True]], columns=list("aabc"))
    found = json.loads(ll.export(frame, "json"), parse_constant=pytest.fail)
    assert found["tables"]["table"] == [{"a": 0.1 + 0.2, "a_": None, "b": "-Infinity", "c": True}]


def test_a_wide_table_is_split_for_latex_and_loses_nothing():
    frame = pd.DataFrame([["row", *range(30)]], columns=["name", *(f"c{k}" for k in range(30))])
    rows = from_latex(ll.export(frame, "latex"))
    assert len(rows) > 2 and {row[0] for row in rows} == {"name", "row"}
    assert [int(cell) for row in rows[1::2] for cell in row[1:]] == list(range(30))


def test_rounding():
    row = {"deviance": 1234.567, "df_resid": 3.0, "pvalue": 2e-9, "se": 1.23e-5, "z": -1e-4}
    frame = pd.DataFrame([row | {"year": 1950}])
    assert Parsed(ll.export(frame, "html")).rows[1] == [
        "1,234.57",
        "3",
        "<0.001",
        "1.2e-05",
        "0.00",
        "1950",
    ]
    assert Parsed(ll.export(frame, "html", digits=1, columns=["deviance"])).rows[1] == ["1,234.6"]


@pytest.fixture(scope="module")
def results():
    levels = [
        "<script>x</script>",
        "東京都の農民",
        "e\u0301 " + "long " * 12 + "label",
        "a\x1b[2J\nb",
    ]
    counts = np.random.default_rng(0).poisson(30 + 60 * np.eye(4), (2, 4, 4))
    table = ll.Table(counts, {"k": [1950, 1960], "r": levels, "c": levels})
    fit, rc = ll.loglin(table, "{kr}{rc}"), ll.rc(table, "r", "c", equal_scores=True, starts=1)
    people = table.to_frame().assign(y=lambda f: f["r"].cat.codes + f["c"].cat.codes + f.index % 3)
    diagonal = ll.diagonal_reference(people, "y", "r", "c")
    gnm = ll.gnm("count ~ 0 + r + c", table)
    survey = ll.SurveyDesign(pd.concat([people] * 5, ignore_index=True), weights="count").table(
        ["k", "r"]
    )
    fits = [fit, rc, diagonal, gnm]
    return [
        *(each.summary() for each in fits),
        *[table, survey, ll.standardize(table), ll.shrink(table), fit.logit("c"), rc.scores()],
        ll.compare_estimators(
            ll.loglin,
            survey,
            "{k}{r}",
            estimators=["pml", "rescaled"],
            quantity=ll.LoglinFit.lambdas,
        ),
        *[ll.association_grid(table, "r", "c", patterns=["null", "uniform"]), *fits],
    ]


def test_every_result_shows_in_a_notebook_and_exports(results):
    for at, result in enumerate(results):
        parsed = Parsed(result._repr_html_())
        assert parsed.tags <= TAGS and parsed.rows
        assert ("<script>x</script>" in parsed.text) == (at < 11)
        assert "\x1b" not in repr(result) and "\x1b" not in ll.export(result, "text")
        assert from_markdown(ll.export(result, "markdown")).tags <= TAGS | {"h3", "ul", "li"}
        tables = json.loads(ll.export(result, "json"), parse_constant=pytest.fail)["tables"]
        assert len(pd.read_csv(io.StringIO(ll.export(result, "csv")))) == sum(
            map(len, tables.values())
        )
    assert pickle.loads(pickle.dumps(results[0]))._repr_html_() == results[0]._repr_html_()


def test_columns_line_up_in_a_terminal(results):
    for summary in results[:2] + results[3:4]:
        assert len({wcswidth(line) for line in summary.split("\n\n")[-1].splitlines()[1:]}) == 1
    assert len({wcswidth(line) for line in repr(results[4]).splitlines()[2:10]}) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    table = ll.Table(np.arange(1, 33).reshape(16, 2), {"[a]": LABELS[:16], "*b": ["<", "|"]})
    fit = ll.loglin(table, [["[a]"], ["*b"]])
    body = "".join(ll.export(each, "latex") for each in (FRAME[:16], table, fit, [fit, fit]))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "x.tex").write_text(rf"{start}{body}\end{{document}}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "x"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.parametrize(
    ("thing", "to", "options", "named"),
    [
        (FRAME, "word", {}, "markdown"),
        (3, "csv", {}, "int"),
        ([], "csv", {}, "list"),
        (FRAME, "csv", {"columns": ["x"]}, "estimate"),
        (FRAME, "html", {"digits": -1}, "digits"),
    ],
)
def test_bad_input(thing, to, options, named):
    with pytest.raises(ll.PyloglinError, match=named):
        ll.export(thing, to, **options)


def test_the_coefficient_of_a_huge_covariate_is_not_taken_for_rounding_error():
    draw = np.random.default_rng(0)
    frame = pd.DataFrame({"gdp": draw.uniform(1e12, 2e13, 200)})
    frame["y"] = 5 + 2e-13 * frame["gdp"] + draw.normal(0, 0.1, 200)
    fit = ll.gnm("y ~ gdp", frame)
    for text in (str(fit.summary()), ll.export(fit, "text"), ll.export([fit, fit], "text")):
        row = next(line for line in text.splitlines() if "gdp  " in line)
        shown = [float(word.strip("()")) for word in row.partition("gdp")[2].split()[:2]]
        np.testing.assert_allclose(shown, [2e-13, fit.se["gdp"]], rtol=0.05)
    assert float(ll.export(fit.coef, "text").split()[-1]) == pytest.approx(2e-13, rel=0.05, abs=0)


def test_rounding_error_prints_as_zero_but_a_huge_row_hides_no_other():
    frame = pd.DataFrame({"estimate": [3e-17, 3e-17, 0.5, 1e14], "se": [0.1, 0, 0.2, 1e15]})
    rows = [line.split() for line in ll.export(frame, "text").splitlines()[1:4]]
    assert rows == [["0.000", "0.100"], ["0.000", "0.000"], ["0.500", "0.200"]]
