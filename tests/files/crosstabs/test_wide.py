import io

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

TWO = ll.Table([[5, 7, 1], [2, 9, 4]], {"father": ["farm", "shop"], "son": ["z", "y", "x"]})
THREE = ll.Table(
    [[[5, 7, 1], [2, 9, 4]], [[3, 8, 6], [10, 11, 13]]], {"land": ["US", "UK"], **TWO.dims}
)
NAMES = list(THREE.names)


def read(text, *variables, **options):
    return ll.read_table(io.StringIO(text.replace("|", "\n")), *variables, **options)


@pytest.mark.parametrize(
    "text",
    [
        "father\\son,z,y,x|farm,5,7,1|shop,2,9,4",
        "Table 1||Father \\ Son;z;y;x|farm;5;7;1|shop;2;9;4",
        ",son,,|father,z,y,x|farm,5,7,1|shop,2,9,4",
        "father,,son,|,z,y,x|farm,5,7,1|shop,2,9,4",
        ",,,,|,father,son,son,son|,,z,y,x|,farm,5,7,1|,shop,2,9,4",
        ",son,z,y,x|father,,,|farm,,5,7,1|shop,,2,9,4",
        "       son z y x|father          |farm       5 7 1|shop       2 9 4",
    ],
)
def test_a_table_that_names_its_variables_needs_no_option(text):
    assert read(text, ["father", "son"]) == TWO
    assert read(text).counts.tolist() == TWO.counts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        '"","z","y","x"|"farm",5,7,1|"shop",2,9,4',
        '"z" "y" "x"|"farm" 5 7 1|"shop" 2 9 4',
        "z\ty\tx|farm\t5\t7\t1|shop\t2\t9\t4",
        "father,z,y,x|farm,5,7,1|shop,2,9,4",
        ",father,z,y,x|1,farm,5,7,1|2,shop,2,9,4",
    ],
)
def test_unnamed_variables_are_asked_for(text):
    assert read(text, names=["father", "son"]) == TWO
    with pytest.raises(ll.DataError, match=r"names=\[.*'farm', 'shop'; 'z', 'y', 'x'"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "land,father,z,y,x|US,farm,5,7,1|US,shop,2,9,4|UK,farm,3,8,6|UK,shop,10,11,13",
        "land,father,z,y,x|US,farm,5,7,1|,shop,2,9,4||UK,farm,3,8,6|,shop,10,11,13",
        ",z,y,x|US|farm,5,7,1|shop,2,9,4|UK|farm,3,8,6|shop,10,11,13",
        "Title|US|,z,y,x|farm,5,7,1|shop,2,9,4||UK|,z,y,x|farm,3,8,6|shop,10,11,13",
        "US,z,y,x|farm,5,7,1|shop,2,9,4||UK,z,y,x|farm,3,8,6|shop,10,11,13",
        "Land: US|f,z,y,x|farm,5,7,1|shop,2,9,4|Land: UK|f,z,y,x|farm,3,8,6|shop,10,11,13",
        "US|,son,,|f,z,y,x|farm,5,7,1|shop,2,9,4|UK|,son,,|f,z,y,x|farm,3,8,6|shop,10,11,13",
    ],
)
def test_layers_down_the_page(text):
    assert read(text, names=NAMES) == THREE


@pytest.mark.parametrize("top", [",US,,,UK,,", ",US,US,US,UK,UK,UK", ",land,,,,,|,US,,,UK,,"])
def test_layers_across_the_page(top):
    text = f"{top}|father,z,y,x,z,y,x|farm,5,7,1,3,8,6|shop,2,9,4,10,11,13"
    assert read(text, NAMES, names=["father", "land", "son"]) == THREE


@pytest.mark.parametrize("seed", range(60))
def test_what_pandas_writes_is_read_back(seed):
    rng = np.random.default_rng(seed)
    names = list("abcd")[: rng.integers(2, 5)]
    kinds = [["1-2", "01", "NZ", "p q", "é"], [1, 2, 3, 4, 5], [1950, 1960, 1970, 1980, 1990]]
    dims = {name: kinds[rng.integers(3)][: rng.integers(2, 6)] for name in names}
    table = ll.Table(rng.integers(0, 900, [len(v) for v in dims.values()]), dims)
    cut = rng.integers(1, len(names))
    wide = table.to_frame().pivot_table("count", names[:cut], names[cut:], "sum", observed=True)
    assert read(wide.astype(int).to_csv(), names=names) == table


@pytest.mark.r
@pytest.mark.parametrize("call", ["write.ftable(f, file)", "write.ftable(f, file, quote = FALSE)"])
@pytest.mark.parametrize("rows", ["1", "1:2"])
def test_flat_tables_of_r(tmp_path, call, rows):
    from rpy2.robjects import r

    path = tmp_path / "flat.txt"
    r(f"function(file) {{ f <- ftable(HairEyeColor, row.vars = {rows}); {call} }}")(str(path))
    table = ll.read_table(path, ["Hair", "Eye", "Sex"])
    assert table.counts.ravel("F").tolist() == list(r("as.vector(HairEyeColor)"))
    assert table.dims["Eye"] == ["Brown", "Blue", "Hazel", "Green"]


@pytest.mark.parametrize(
    "text",
    [
        ",z,y,x,Total|farm,5,7,1,13|shop,2,9,4,15|Total,7,16,5,28",
        ",All,z,y,x|All,28,7,16,5|farm,13,5,7,1|shop,15,2,9,4",
        ",z,y,x,|farm,5,7,1,13|shop,2,9,4,15|,7,16,5,28",
        ",z,y,x|farm,5,7,1|shop,2,9,4|Both,7,16,5",
        ",z,y,x,Total|farm,5,7,1,13|shop,2,9,4,15|Total,7,16,5,",
        ",son,,,Total|father,z,y,x,|farm,5,7,1,13|shop,2,9,4,15",
    ],
)
def test_totals_are_left_out_with_a_notice(text):
    with pytest.warns(ll.DataWarning, match="(?i)left out"):
        assert read(text, names=NAMES[1:]) == TWO
    assert read(text, names=NAMES[1:], totals=True) == TWO


@pytest.mark.parametrize("us, uk", [(",Total", ",Total"), ("US Total,", "UK Total,")])
def test_subtotals(us, uk):
    text = f",,z,y,x|US,farm,5,7,1|,shop,2,9,4|{us},7,16,5|UK,farm,3,8,6|,shop,10,11,13|"
    text += f"{uk},13,19,19|Grand Total,,20,35,24"
    assert read(text, names=NAMES, totals=True) == THREE


def test_a_total_that_is_wrong_stops_the_reading():
    text = ",z,y,x,Total|farm,5,7,1,13|shop,2,9,4,16"
    with pytest.raises(ll.DataError, match="Line 3 has 16 where its cells sum to 15"):
        read(text, names=NAMES[1:])
    with pytest.warns(ll.DataWarning, match="Line 3 has 16"):
        assert read(text, names=NAMES[1:], totals=True) == TWO
    assert read(text, names=NAMES[1:], totals=False).shape == (2, 4)


def test_totals_of_rounded_weights():
    text = "a\\b,p,q,Total|x,1.3,2.3,3.5|y,4.1,5.1,9.2"
    assert read(text, totals=True).counts.tolist() == [[1.3, 2.3], [4.1, 5.1]]


def test_totals_in_a_column_that_is_summed_over():
    text = "sex,vote,n|m,yes,1|f,yes,2|Total,yes,3|m,no,4|f,no,5|Total,no,9"
    with pytest.warns(ll.DataWarning, match="totals on line 4, 7"):
        assert read(text, ["vote"], count="n").counts.tolist() == [3, 9]


@pytest.mark.parametrize("mark", ["", "-", "—", "NA"])
def test_empty_cells_are_never_silently_zero(mark):
    for text, options in [
        (f"a\\b,p,q|x,{mark},2|y,3,0", {}),
        (f"a,b,n|x,p,{mark}|x,q,2|y,p,3|y,q,0", {"count": "n"}),
    ]:
        with pytest.raises(ll.DataError, match=r"(?i)line 2.*empty='zero'"):
            read(text, **options)
        zero, out = (read(text, empty=each, **options) for each in ("zero", "structural"))
        assert zero.counts.tolist() == [[0, 2], [3, 0]]
        assert zero.structural_zeros is None
        assert out.structural_zeros.tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",p,q|x,1,2|x,3,4", "Lines 2 and 3 both"),
        (",p,p,q|x,1,2,3|y,3,4,5", "Several columns"),
        (",p,q|x,1,2|y,<5,4|z,5,6", "'<5' on line 3"),
        (",p,q|x,1,2|y,,|z,5,6", "'y'.*no counts"),
        (",p,q|x,1,2|,3,4|z,5,6", "line 3 has no label"),
        (",p,q|x,1,2|y,3|z,5,6", "Line 3 has a blank"),
        (",V1,V2|1,1,2|2,3,4", "write.ftable"),
        ("l,a,p,q|u,x,1,2|,y,3,4|v,x,5,6", "3 variables"),
        ("a;p;q|x;1.275;2|y;3;4", "decimal="),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ll.DataError, match=words):
        read(text, names=["a", "b"])


def test_a_row_that_one_layer_lacks():
    text = "l,a\\b,p,q|u,x,1,2|,y,3,4|v,x,5,6"
    with pytest.raises(ll.DataError, match="no cell for l=v, a=y, b=p"):
        read(text)
    assert read(text, empty="structural").structural_zeros[1, 1].all()


def test_numbers_as_labels_keep_the_order_shown():
    table = read("o/d,3,2,1|3,3,2,1|2,4,5,6|1,7,8,19")
    assert table.dims == {"o": [3, 2, 1], "d": [3, 2, 1]}
    assert table.counts.tolist() == [[3, 2, 1], [4, 5, 6], [7, 8, 19]]


def test_percentages_are_pointed_out():
    with pytest.warns(ll.DataWarning, match="percentages"):
        read("a\\b,p,q|x,33.3,66.7|y,10,90")


def test_records_are_not_taken_for_a_wide_table():
    frame = pd.DataFrame({"id": list("pqrs"), "a": [1, 2, 1, 2], "b": [1, 1, 2, 2]})
    for index in (False, True):
        assert read(frame.to_csv(index=index), ["a", "b"]).counts.tolist() == [[1, 1], [1, 1]]


def test_numbered_records_of_r_are_not_taken_for_a_wide_table():
    text = '"","a","b"|"1",1,1|"2",1,2|"3",2,1|"4",2,2|"5",2,2'
    assert read(text).counts.tolist() == [[1, 1], [1, 2]]


def test_counts_with_no_row_labels_are_pointed_out():
    with pytest.warns(ll.DataWarning, match="Took 50, 7, 31 for row labels"):
        read("p,q,r|50,1,2|7,3,4|31,5,9", names=["a", "b"])
    with pytest.warns(ll.DataWarning, match="Took 1500, 45, 12 for row labels"):
        read("p,q,r|1500,1,2|45,3,4|12,5,9", names=["a", "b"])


def test_na_as_r_writes_it_in_a_wide_table():
    with pytest.warns(ll.DataWarning, match="missing value"):
        assert read('"","u","v"|"p",3,5|NA,4,7|"q",1,9', names=["a", "b"]).total == 18
