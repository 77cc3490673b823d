import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

import driftfit
from driftfit.store.atomic import staged
from driftfit.store.tables import write_table
from driftfit.store.versions import publish


def draft(folder, version, jump=None):
    write_table(folder, "notes", pd.DataFrame([{"stage": "fit", "level": "info", "text": version}]))
    if jump is not None:
        row = {"condition": "0", "time": 1.0, "state": "X", "jump": jump}
        write_table(folder, "jumps", pd.DataFrame([row]))
    (folder / "manifest.json").write_text(json.dumps({"version": version}))
    return folder


def test_the_newest_is_current_and_the_earlier_still_opens(tmp_path):
    out = tmp_path / "out"
    publish(draft(tmp_path / "a", "aaa1", jump=0.5), out)
    publish(draft(tmp_path / "b", "bbb2"), out)
    assert driftfit.load(out).version == "bbb2"
    assert "jumps" not in driftfit.load(out).tables
    assert driftfit.load(out, "aa").jumps.to_dict("records") == [
        {"condition": "0", "time": 1.0, "state": "X", "jump": 0.5}
    ]
    with pytest.raises(driftfit.InputError, match="Known are: aaa1, bbb2"):
        driftfit.load(out, "c")


def test_a_version_is_never_written_twice(tmp_path):
    publish(draft(tmp_path / "a", "same", jump=1.0), tmp_path / "out")
    publish(draft(tmp_path / "b", "same", jump=2.0), tmp_path / "out")
    assert driftfit.load(tmp_path / "out", "same").jumps["jump"].tolist() == [1.0]


def test_a_table_carries_its_schema_and_a_newer_one_is_refused(tmp_path):
    path = draft(tmp_path, "v") / "notes.parquet"
    table = pq.read_table(path)
    assert table.schema.metadata == {b"driftfit.schema": b"notes", b"driftfit.schema_version": b"1"}
    newer = table.schema.metadata | {b"driftfit.schema_version": b"99"}
    pq.write_table(table.replace_schema_metadata(newer), path)
    with pytest.raises(driftfit.InputError, match="a newer driftfit"):
        driftfit.load(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(RuntimeError), staged(tmp_path / "f") as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("f", "old")]
