"""Stata, SPSS and SAS files: dates, encodings and the formats' own traps."""

import datetime
import shutil
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import pyloglin as ll

SAS = Path(__file__).with_name("sas")
PEOPLE = pd.DataFrame({"a": list("xyxy"), "b": list("uuvv")})
TABLE = ll.Table([[1, 1], [1, 1]], {"a": ["x", "y"], "b": ["u", "v"]})
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def save(tmp_path):
    def write(suffix, frame, **options):
        WRITERS[suffix](frame, path := tmp_path / f"a.{suffix}", **options)
        return path

    return write


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    "value",
    [datetime.date(1925, 1, 2), datetime.time(3, 4, 5), datetime.datetime(2020, 1, 2, 3, 4, 5)],
)
def test_dates_and_times_come_back(save, suffix, value):
    path = save(suffix, PEOPLE.assign(WHEN=[value, value, None, value]))
    assert ll.read_table(path, ["a", "b"]) == TABLE
    assert ll.read_survey_table(path, ["a", "b"]).total == 4
    assert ll.read_frame(path)["WHEN"].dropna().tolist() == [value] * 3
    with pytest.warns(ll.DataWarning, match="Dropped 1 of 4"):
        assert ll.read_table(path, ["when"]).dims == {"when": [value]}


@pytest.mark.parametrize(
    ("suffix", "display", "stored", "meant"),
    [
        ("dta", "%tdDD/NN/CCYY", 366, datetime.date(1961, 1, 1)),
        ("dta", "%d", -1, datetime.date(1959, 12, 31)),
        ("dta", "%ty", 1999, 1999),
        ("sav", "EDATE10", 86_400, datetime.date(1582, 10, 15)),
        ("sav", "TIME8", 90_000, datetime.timedelta(hours=25)),
        ("xpt", "YYMMDD10.", 31, datetime.date(1960, 2, 1)),
    ],
)
def test_display_formats(save, suffix, display, stored, meant):
    path = save(suffix, pd.DataFrame({"v": [float(stored)]}), variable_format={"v": display})
    assert ll.read_frame(path)["v"].tolist() == [meant]
    assert ll.read_frame(path, codes="v")["v"].tolist() == [stored]


@pytest.mark.parametrize(
    ("suffix", "display"), [("dta", "%td"), ("sav", "DATE11"), ("xpt", "DATE9.")]
)
def test_a_date_out_of_range(save, suffix, display):
    path = save(suffix, PEOPLE.assign(v=[9e13, 1, 1, 1]), variable_format={"v": display})
    assert ll.read_table(path, ["a", "b"]) == TABLE
    with pytest.warns(ll.DataWarning, match=r"'v'.*left as numbers.*missing=\['90000000000000'\]"):
        assert ll.read_frame(path)["v"].tolist() == [9e13, 1, 1, 1]
    assert isinstance(ll.read_frame(path, missing=["90000000000000"])["v"][1], datetime.date)


def test_the_unused_byte_of_an_old_stata_header(tmp_path):
    PEOPLE.to_stata(path := tmp_path / "a.dta", version=114, write_index=False)
    content = path.read_bytes()
    path.write_bytes(content[:3] + b"\x1c" + content[4:])
    assert ll.read_table(path) == TABLE


@pytest.mark.parametrize(
    ("suffix", "options"), [("dta", {"version": 13}), ("dta", {"version": 12}), ("xpt", {})]
)
def test_utf8_where_a_file_states_no_encoding(save, suffix, options):
    path = save(suffix, pd.DataFrame({"town": ["Łódź ō", "Köln"]}), **options)
    assert set(ll.read_table(path).dims["town"]) == {"Łódź ō", "Köln"}


def test_a_code_page_in_an_old_stata_file_is_never_guessed_silently(tmp_path):
    frame = PEOPLE.assign(place=pd.Categorical(["café", "bar"] * 2))
    frame.to_stata(path := tmp_path / "a.dta", version=114, write_index=False)
    assert ll.read_table(path, ["a", "b"]) == TABLE
    with pytest.warns(ll.DataWarning, match="'place'.*'café'.*encoding="):
        assert ll.read_table(path, ["place"]).dims == {"place": ["bar", "café"]}
    assert ll.read_table(path, ["place"], encoding="cp1252").dims == {"place": ["bar", "café"]}


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_bad_bytes_matter_only_in_a_column_that_is_used(save, suffix):
    path = save(suffix, pd.DataFrame({"town": ["Łódź"], "remark": ["1QQ2"]}))
    path.write_bytes(path.read_bytes().replace(b"1QQ2", b"1\x81\xff2"))
    assert ll.read_table(path, ["town"]).dims == {"town": ["Łódź"]}
    with pytest.raises(ll.DataError, match=r"'remark'.*encoding="):
        ll.read_table(path, ["remark"])


def test_a_sas_data_set_with_and_without_its_catalog(tmp_path):
    path = Path(shutil.copy(SAS / "people.sas7bdat", tmp_path))
    frame = ll.read_frame(path)
    assert frame["town"].tolist() == ["Köln", "Bonn", "Köln", "Bonn", "Köln"]
    assert frame["CLASS"].tolist() == [3, 1, 2, 1, 3]
    assert list(map(str, frame["born"][:3])) == ["1960-01-01", "1961-01-01", "1959-12-31"]
    catalog = Path(shutil.copy(SAS / "formats.sas7bcat", tmp_path))
    table = ll.read_survey_table(path, "class", weights="WEIGHT")
    assert table.dims == {"class": ["upper", "middle", "lower"]}
    assert table.counts.tolist() == [6, 0.5, 2.5]
    with pytest.raises(ll.DataError, match="catalog of value labels"):
        ll.read_frame(catalog)
    catalog.write_bytes(b"damaged")
    with pytest.warns(ll.DataWarning, match="without value labels"):
        assert ll.read_table(path, "class").dims == {"class": [1, 2, 3]}


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_two_data_sets(save, version):
    first = save("xpt", PEOPLE, table_name="ONE", file_format_version=version).read_bytes()
    path = save("xpt", PEOPLE[:3], table_name="TWO", file_format_version=version)
    path.write_bytes(first + path.read_bytes()[240:])
    with pytest.raises(ll.DataError, match="name= with one of 'ONE', 'TWO'"):
        ll.read_frame(path)
    assert [len(ll.read_frame(path, name=name)) for name in ("one", "two")] == [4, 3]


@pytest.mark.parametrize("suffix", ["por", "xpt", "sas7bdat"])
def test_a_file_cut_short(save, tmp_path, suffix):
    whole = save(suffix, pd.concat([PEOPLE] * 99)) if suffix in WRITERS else SAS / "people.sas7bdat"
    (path := tmp_path / f"cut.{suffix}").write_bytes(whole.read_bytes()[:-150])
    with pytest.raises(ll.DataError, match="cut short"):
        ll.read_frame(path)
