"""The file is written whole or not at all, and a bad one gets a clear error."""

import copy
import io
import json
import os
import pickle
from zipfile import ZipFile

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.storage import document

TABLE = ll.Table([[1, 2], [3, 4]], {"a": ["x", "y"], "b": [1, 2]}, source="made up")


@pytest.fixture
def path(tmp_path):
    ll.save(TABLE, tmp_path / "table.pyloglin")
    return tmp_path / "table.pyloglin"


def rewrite(path, name, change):
    with ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with ZipFile(path, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def replace_in_manifest(path, old, new):
    def change(text):
        assert old.encode() in text
        return text.replace(old.encode(), new.encode())

    rewrite(path, "pyloglin.json", change)


def test_the_file_can_be_read_without_pyloglin(path):
    with ZipFile(path) as archive:
        manifest = json.loads(archive.read("pyloglin.json"))
        counts = np.load(archive.open(manifest["contents"]["counts"]["file"]))
    assert (manifest["format"], manifest["version"], manifest["kind"]) == ("pyloglin", 1, "Table")
    assert manifest["written_by"] == ll.__version__
    assert counts.tolist() == [[1, 2], [3, 4]]


def test_saving_again_gives_the_same_bytes(path):
    before = path.read_bytes()
    ll.save(ll.load(path), path)
    assert path.read_bytes() == before


def test_data_that_are_shared_are_written_once(path):
    ll.save([TABLE, TABLE.with_counts(TABLE.counts)], path)
    with ZipFile(path) as archive:
        assert archive.namelist() == ["arrays/0.npy", "pyloglin.json"]


def test_every_truncation_is_refused(path):
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        with pytest.raises(ll.DataError, match="is damaged"):
            ll.load(path)


def test_no_damaged_byte_changes_the_table(path):
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            table = ll.load(path)
        except ll.DataError as error:
            assert "is damaged" in str(error)
        else:  # the byte was one that zip does not use, such as a date's
            assert (table, table.source) == (TABLE, TABLE.source)


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(b"a,count\nx,1\n"),
        lambda file: pickle.dump(TABLE, file),
        lambda file: np.savez(file, counts=TABLE.counts),
    ],
    ids=["csv", "pickle", "npz"],
)
def test_a_file_of_another_kind_is_refused(write, path):
    with path.open("wb") as file:
        write(file)
    with pytest.raises(ll.DataError, match=r"not written by save\(\).*read_table"):
        ll.load(path)


def test_a_newer_file_or_pickle_asks_for_an_upgrade(path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(document, "VERSION", 2)
        ll.save(TABLE, path)
        pickled = pickle.dumps(TABLE)
    with pytest.raises(ll.DataError, match=r"format 2.*--upgrade"):
        ll.load(path)
    with pytest.raises(ll.DataError, match=r"format 2.*--upgrade"):
        pickle.loads(pickled)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"type": "Table"', '"type": "pathlib:Path"', "'pathlib:Path' is not known"),
        ('["x", "y"]', '["x"]', "shape"),
        ('"source"', '"sauce"', "cannot be used"),
        ("arrays/0", "arrays/9", "is damaged"),
        ('"version": 1', '"version": "1"', "is damaged"),
    ],
)
def test_an_edited_manifest_is_refused(old, new, message, path):
    replace_in_manifest(path, old, new)
    with pytest.raises(ll.DataError, match=message):
        ll.load(path)


def test_an_array_with_a_pickle_inside_is_refused(path):
    pickled = io.BytesIO()
    np.save(pickled, TABLE.counts.astype(object), allow_pickle=True)
    rewrite(path, "arrays/0.npy", lambda _: pickled.getvalue())
    with pytest.raises(ll.DataError, match="allow_pickle"):
        ll.load(path)


@pytest.mark.parametrize("failure", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_save_that_fails_leaves_the_old_file_and_nothing_else(failure, path, monkeypatch):
    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        ll.save(TABLE.margin("a"), path)
    assert list(path.parent.iterdir()) == [path]
    assert ll.load(path) == TABLE


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_replacing_a_file_keeps_its_links_and_permissions(path):
    path.chmod(0o600)
    link = path.with_name("link.pyloglin")
    link.symlink_to(path)
    ll.save(TABLE.margin("a"), link)
    assert ll.load(path).names == ("a",)
    assert path.stat().st_mode & 0o777 == 0o600


def test_bad_paths_are_explained(tmp_path):
    with pytest.raises(ll.DataError, match="path is needed, not a Table"):
        ll.save("table.pyloglin", TABLE)
    for target in (tmp_path, tmp_path / "absent" / "table.pyloglin"):
        with pytest.raises(ll.DataError, match="folder that exists"):
            ll.save(TABLE, target)
        with pytest.raises(ll.DataError, match="Check the path"):
            ll.load(target)


class Annotated(ll.Table):
    pass


def test_a_subclass_keeps_its_attributes_in_pickles_and_copies():
    table = Annotated(TABLE.counts, TABLE.dims)
    table.note = "mine"
    for twin in (pickle.loads(pickle.dumps(table)), copy.copy(table), copy.deepcopy(table)):
        assert (type(twin), twin.note, twin) == (Annotated, "mine", table)


def test_a_table_reaches_a_worker_whose_limits_are_lower(monkeypatch):
    pickled = pickle.dumps(TABLE)
    monkeypatch.setattr(ll.limits, "MAX_CELLS", 2)
    assert pickle.loads(pickled) == TABLE


@pytest.mark.parametrize("locked", ["file", "folder"])
def test_what_is_read_only_is_not_replaced(locked, path, monkeypatch):
    ll.save([1], path)
    refused = path if locked == "file" else path.parent
    monkeypatch.setattr(os, "access", lambda asked, _: asked != refused)  # root may write anywhere
    with pytest.raises(ll.DataError, match="read-only"):
        ll.save([2], path)
    assert ll.load(path) == [1]
