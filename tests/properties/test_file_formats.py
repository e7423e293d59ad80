"""Neither a file's format nor a column that is not used changes what is read from it."""

import datetime
import decimal
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main
from pyloglin.files.streaming import blocks
from pyloglin.files.streaming import text as streamed_text

SIZE = 120
VARIABLES = ["cohort", "origin", "class"]
DESIGN = {"weights": "weight", "psu": "unit"}


def records(seed):
    rng = np.random.default_rng(seed)
    pools = {
        "cohort": ["1925-34", "1935-44"],
        "origin": ["farm", "manual", "office, shop"],
        "class": [1, 2, 10],
    }
    frame = pd.DataFrame({name: rng.choice(pool, SIZE) for name, pool in pools.items()})
    # Sixteenths are exact in every format.
    frame["weight"] = 1 + (2 * rng.integers(16, size=SIZE) + 1) / 16
    return frame.assign(unit=np.arange(SIZE) % 20, n=rng.integers(1, 50, SIZE))


def write_arrow(writer):
    def write(frame, path, extra=None):
        table = pa.Table.from_pandas(frame, preserve_index=False)
        writer(table if extra is None else table.add_column(1, "other", extra), path)

    return write


def write_r(frame, path):
    ll.write_rds(frame, path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "r.csv": lambda frame, path: frame.to_csv(path, quoting=2),
    "tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "de.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": pyreadstat.write_dta,
    "12.dta": lambda frame, path: pyreadstat.write_dta(frame, path, version=12),
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "parquet": write_arrow(pa.parquet.write_table),
    "feather": write_arrow(pa.feather.write_feather),
    "rds": write_r,
}
STREAMED = ("csv", "r.csv", "tsv.gz", "de.csv", "parquet")

UNUSED = {
    "date": [datetime.date(1582, 12, 1), datetime.date(2020, 1, 2), None],
    "time": [datetime.time(3, 4, 5), None],
    "datetime": [pd.Timestamp("2020-01-02 03:04:05"), pd.NaT],
    "truth": [True, False],
    "empty": [np.nan],
    "huge": [1e60, -1e-60, np.nan],
    "ambiguous numbers": ["1.275", "12", "1,5"],
    "remarks": ["NA", "Male", "male", "4-Mar", 'said "no"; left', "<5", ""],
}
UNUSED_IN_ARROW = {
    "list": pa.array([[1, 2], None] * (SIZE // 2)),
    "struct": pa.array([{"a": 1}] * SIZE),
    "map": pa.array([[("a", 1)]] * SIZE, pa.map_(pa.string(), pa.int8())),
    "bytes": pa.array([b"\xff"] * SIZE),
    "decimal": pa.array([decimal.Decimal("1.5")] * SIZE),
    "null": pa.nulls(SIZE),
    "far date": pa.array([2**30] * SIZE, pa.date32()),
    "nanoseconds": pa.array([1] * SIZE, pa.time64("ns")),
    "unknown zone": pa.array([1] * SIZE, pa.timestamp("ms", "Nowhere/Land")),
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 1000)
    monkeypatch.setattr(streamed_text, "EDGE", 35)


def assert_same_tables(frame, path, suffix):
    """Any warning fails the test."""
    counted = ll.Table.from_frame(frame, VARIABLES, count="n")
    weighted = ll.SurveyDesign(frame.drop(columns="n"), **DESIGN).table(VARIABLES)
    for stream in (False, True) if suffix in STREAMED else (False,):
        options = {"stream": stream, "missing": ["-9"]}
        assert ll.read_table(path, VARIABLES, count="n", **options) == counted
        with pytest.warns(ll.DataWarning, match="'[nN]' looks like counts"):
            table = ll.read_survey_table(path, VARIABLES, **DESIGN, **options)
        assert table.dims == weighted.dims
        np.testing.assert_allclose(table.counts, weighted.counts, rtol=1e-12)


def printed(path):
    command = "n~origin+class --weights weight --psu unit --subset class<20 --format csv"
    result = CliRunner().invoke(main, ["gnm", str(path), *command.split()])
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("suffix", WRITERS)
def test_the_format_changes_no_table_and_no_fit(tmp_path, suffix, seed):
    frame = records(seed)
    WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}")
    WRITERS["csv"](frame, plain := tmp_path / "plain.csv")
    assert_same_tables(frame, path, suffix)
    assert printed(path) == printed(plain)
    read = ll.read_frame(path).rename(columns=str.lower)
    assert read.to_numpy().tolist() == frame.to_numpy().tolist()


@pytest.mark.parametrize("suffix", WRITERS)
def test_unused_columns_change_nothing(tmp_path, suffix):
    frame, rng = records(2), np.random.default_rng(list(WRITERS).index(suffix))
    WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}")
    expected, wider = printed(path), frame.copy()
    for number, (kind, pool) in enumerate(UNUSED.items()):
        if suffix != "rds" or kind not in ("date", "time"):  # which write_rds does not take
            values = [pool[place] for place in rng.integers(len(pool), size=SIZE)]
            wider.insert(rng.integers(wider.shape[1] + 1), f"other{number}", values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the writers
        WRITERS[suffix](wider, path)
    assert_same_tables(frame, path, suffix)
    assert printed(path) == expected


@pytest.mark.parametrize("kind", UNUSED_IN_ARROW)
@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_an_unused_column_of_any_arrow_type(tmp_path, suffix, kind):
    frame = records(3)
    WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}", UNUSED_IN_ARROW[kind])
    assert_same_tables(frame, path, suffix)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        read = ll.read_frame(path)
    assert read["n"].tolist() == frame["n"].tolist()
    assert "other" in read or "'other' cannot be read" in str(seen[0].message)


@pytest.mark.parametrize("names", [["", ""], ["other", "other"], ["2010", "2020"]])
def test_unused_columns_with_awkward_names(tmp_path, names):
    frame = records(4)
    others = pd.DataFrame(np.full((SIZE, 2), 7), columns=names)
    WRITERS["csv"](pd.concat([frame, others], axis=1), path := tmp_path / "a.csv")
    assert_same_tables(frame, path, "csv")


def test_an_unused_formula_that_was_never_calculated(tmp_path):
    frame = records(5)
    WRITERS["xlsx"](frame.assign(other="=1+1"), path := tmp_path / "a.xlsx")
    assert_same_tables(frame, path, "xlsx")


@pytest.mark.r
@pytest.mark.parametrize(
    "column",
    [
        "I(as.list(d$n))",
        "cbind(d$n, d$n)",
        "as.POSIXlt(Sys.time())",
        ".Date(Inf)",
        "1i",
        "addNA(NA)",
    ],
)
def test_an_unused_column_of_any_r_type(tmp_path, column):
    from rpy2.robjects import r

    frame = records(6)
    write_r(frame, path := tmp_path / "a.rds")
    r(f"function(path) {{ d <- readRDS(path); d$other <- {column}; saveRDS(d, path) }}")(str(path))
    assert_same_tables(frame, path, "rds")
    with pytest.warns(ll.DataWarning, match="'other'"):
        assert ll.read_frame(path)["n"].tolist() == frame["n"].tolist()
