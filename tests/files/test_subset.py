import pytest

import pyloglin as ll
from pyloglin.files.subset import read_subset


@pytest.mark.parametrize("variables", [None, ["a"]])
def test_a_stored_table_keeps_its_counts(variables, tmp_path):
    pytest.importorskip("rdata")
    ll.write_rds(
        ll.Table([[1, 2], [30, 40]], {"a": ["x", "y"], "b": ["p", "q"]}), tmp_path / "t.rds"
    )
    table = read_subset(tmp_path / "t.rds", "b == 'q'", variables, {}, {})
    assert table.counts.ravel().tolist() == [2, 40]


def test_a_wide_table_is_not_taken_for_records(tmp_path):
    (tmp_path / "t.csv").write_text("a\\b,x,y\nx,1,2\ny,3,4\n")
    with pytest.raises(ll.DataError, match="wide table"):
        read_subset(tmp_path / "t.csv", "x > 1", None, {}, {})
