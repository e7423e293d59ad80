import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

TABLE = ll.Table(np.arange(6).reshape(2, 3), {"if": ["NA", "é"], "a `b`": ["z", "", 'stop("x")']})
FRAME = pd.DataFrame(
    {
        "f": pd.Categorical(["b", None, "日本"], ["日本", "unused", "b"]),
        "o": pd.Categorical(["low", "high", None], ["low", "high"], ordered=True),
        "i": pd.array([1, None, -3], dtype="Int64"),
        "x": [0.1, np.nan, np.inf],
        "l": pd.array([True, None, False], dtype="boolean"),
        "s": ["NA", None, ""],
        "d": np.array(["2020-02-29", "NaT", "1600-01-01"], dtype="datetime64[us]"),
    }
)
MAKE = """
objects <- list(
  double = Titanic, integer = occupationalStatus, one = table(g = c("b", "a", "b")),
  unnamed = table(mtcars$cyl, mtcars$am), half = table(cyl = mtcars$cyl, mtcars$am),
  matrix = VADeaths, bare = matrix(1:6, 2), shares = prop.table(UCBAdmissions), frame = esoph,
  rows = mtcars, some = airquality[c(5, 2, 9), ], empty = iris[0, ],
  time = data.frame(t = as.POSIXct("2020-06-01 12:30:15", tz = "Europe/Paris"))
)
"""


def rscript(code, folder):
    command = ["Rscript", "--vanilla", "-"]
    done = subprocess.run(command, input=code, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    more = """
    for (name in names(objects)) saveRDS(objects[[name]], paste0(name, ".rds"))
    saveRDS(ftable(Titanic, row.vars = c(3, 1)), "flat.rds", compress = "xz")
    saveRDS(xtabs(Freq ~ ., as.data.frame(Titanic)), "xtabs.rds", version = 2, compress = FALSE)
    saveRDS(table(a = c("x", NA), useNA = "ifany"), "na.rds", ascii = TRUE)
    saveRDS(addmargins(UCBAdmissions), "sums.rds")
    saveRDS(table(a = iconv("\\u00e9", "UTF-8", "latin1")), "latin.rds")
    saveRDS(list(1), "list.rds")
    long <- as.data.frame(Titanic); helper <- function(x) x
    save(Titanic, long, helper, file = "several.RData"); save(long, helper, file = "one.rda")
    """
    rscript(MAKE + more, folder)
    return folder


def test_tables_and_frames_come_back(tmp_path):
    path = tmp_path / "x.rds"
    for table in (
        TABLE,
        TABLE.with_counts(TABLE.counts / 7),
        TABLE.with_counts(TABLE.counts * 1e9),
    ):
        ll.write_rds(table, path)
        assert ll.read_table(path) == table
    for frame in (FRAME, FRAME.set_axis(["r", "s", "t"]), FRAME.iloc[[2, 0]].assign(i=1, l=True)):
        ll.write_rds(frame, path)
        pd.testing.assert_frame_equal(ll.read_frame(path), frame)


def test_nothing_is_lost_silently(tmp_path):
    path, table = tmp_path / "x.rds", TABLE.with_structural_zeros([("é", "z")])
    with pytest.warns(ll.DataWarning, match="structural zeros"):
        ll.write_rds(table, path)
    assert ll.read_table(path) == table
    with pytest.warns(ll.DataWarning, match="as text"):
        ll.write_rds(ll.Table([1, 2], {"a": [10, 2]}), path)
    for frame in (pd.DataFrame({"a": [1, "b"]}), pd.DataFrame({"a": [2**60]}), FRAME.iloc[[0, 0]]):
        with pytest.raises(ll.DataError):
            ll.write_rds(frame, path)
    assert ll.read_table(path).dims == {"a": ["10", "2"]}


def test_damaged_and_foreign_files_are_refused(tmp_path):
    path = tmp_path / "x.rds"
    ll.write_rds(TABLE, path)
    packed = path.read_bytes()
    plain = gzip.decompress(packed)
    for content in [packed[:-9], b"a,b\n1,2\n", *(plain[:end] for end in range(len(plain)))]:
        path.write_bytes(content)
        with pytest.raises(ll.DataError, match="cannot be read as an R data file"):
            ll.read_table(path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(ll.MissingExtraError, match=r"pyloglin\[rdata\]"):
        ll.read_table(tmp_path / "x.rds")


@pytest.mark.r
def test_r_reads_back_identical_objects(made):
    for name in ["double", "integer", "one", "unnamed", "half", "matrix", "bare", "shares"]:
        ll.write_rds(ll.read_table(made / f"{name}.rds"), made / f"{name}-back.rds")
    for name in ["frame", "rows", "some", "empty", "time"]:
        ll.write_rds(ll.read_frame(made / f"{name}.rds"), made / f"{name}-back.rds")
    ll.write_rds(ll.Table([[1, 0], [1, 1]], {"a": ["x", "é"], "b": ["u", "v"]}), made / "own.rds")
    ll.write_rds(FRAME[["o", "x"]], made / "ownframe.rds")
    check = """
    for (n in names(objects)) if (!identical(objects[[n]], readRDS(paste0(n, "-back.rds")))) stop(n)
    a <- c("x", "\\u00e9"); own <- table(a = factor(a[c(1, 2, 2)], a), b = c("u", "u", "v"))
    frame <- data.frame(o = ordered(c("low", "high", NA), c("low", "high")), x = c(0.1, NA, Inf))
    stopifnot(identical(readRDS("own.rds"), own), identical(readRDS("ownframe.rds"), frame))
    """
    rscript(MAKE + check, made)


@pytest.mark.r
def test_every_form_of_a_table_gives_the_same(made):
    table = ll.read_table(made / "double.rds")
    assert table.subset({"Class": "Crew", "Sex": "Male", "Survived": "No"}).total == 670
    assert ll.read_table(made / "flat.rds").margin(table.names) == table
    assert ll.read_table(made / "xtabs.rds") == table
    assert ll.read_table(made / "several.RData", name="Titanic") == table
    assert ll.read_table(made / "one.rda", count="freq") == table
    assert ll.read_table(made / "double.rds", ["Sex"]).counts.tolist() == [1731, 470]
    assert ll.read_table(made / "half.rds").names == ("cyl", "Var2")
    assert ll.read_table(made / "latin.rds").dims == {"a": ["é"]}


@pytest.mark.r
def test_doubtful_contents_are_pointed_out(made):
    with pytest.warns(ll.DataWarning, match="NA as a level"):
        assert ll.read_table(made / "na.rds").dims == {"a": ["x", "<NA>"]}
    with pytest.warns(ll.DataWarning, match="totals"):
        ll.read_table(made / "sums.rds")
    for file, options, message in [
        ("several.RData", {}, "'Titanic', 'long'"),
        ("several.RData", {"name": "helper"}, "function"),
        ("list.rds", {}, "R list"),
        ("double.rds", {"sep": ";"}, "text files"),
        ("double.rds", {"name": "x"}, "no name"),
    ]:
        with pytest.raises(ll.DataError, match=message):
            ll.read_table(made / file, **options)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(ll.DataError, match="Check the path"):
        ll.read_table(tmp_path / "absent.rds")


def test_adjusted_counts_go_to_r_with_their_own_warning(tmp_path):
    table = ll.datasets.load("ocg1962")
    with pytest.warns(ll.DataWarning, match="This table is standardized"):
        ll.write_rds(ll.standardize(table), tmp_path / "t.rds")
    with pytest.warns(ll.DataWarning, match="This table is standardized"):
        ll.write_rds(ll.standardize(table).margin(table.names), tmp_path / "t.rds")
