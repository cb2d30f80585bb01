import csv
import errno

import pandas as pd
import pytest

from neurokit_lib import InputError
from neurokit_lib.common.cache import fingerprint
from neurokit_lib.common.files import unused_path, whole_file, whole_folder, write_csv, write_text
from neurokit_lib.common.markup import summary_html


def listing(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_leaves_earlier_results_as_they_were(tmp_path, code):
    write_text(tmp_path / "out/a.txt", "earlier")
    before = listing(tmp_path)
    with pytest.raises(InputError, match=r"a\.txt: cannot be written \(why\)"), whole_file(tmp_path / "out/a.txt") as f:
        f.write_text("half")
        raise OSError(code, "why")
    with pytest.raises(InputError, match="out: cannot be written"), whole_folder(tmp_path / "out", replace=True) as f:
        (f / "a.txt").write_text("half")
        raise OSError(code, "why")
    assert listing(tmp_path) == before


def test_a_folder_is_replaced_only_when_asked(tmp_path):
    write_text(tmp_path / "out/a.txt", "earlier")
    with pytest.raises(InputError, match="already exists"), whole_folder(tmp_path / "out"):
        pass
    with whole_folder(tmp_path / "out", replace=True) as draft:
        (draft / "b.txt").write_text("later")
    assert listing(tmp_path) == {"out": False, str((tmp_path / "out/b.txt").relative_to(tmp_path)): "later"}


def test_text_stays_text(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=x": ["=cmd|' /C calc'!A0", "-1.5", 'é "q"'], "n": [-1, 2, 3]}))
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file)) == [["'=x", "n"], ["'=cmd|' /C calc'!A0", "-1"], ["-1.5", "2"], ['é "q"', "3"]]
    assert "<script>" not in summary_html("<script>", {"<script>": "<script>"})


def test_unused_path(tmp_path):
    (tmp_path / "map.nii.gz").touch()
    assert unused_path(tmp_path / "map.nii.gz").name == "map-2.nii.gz"


def test_a_fingerprint_follows_content_and_not_name(tmp_path):
    for name, text in (("a", "same"), ("b", "same"), ("c", "other")):
        (tmp_path / name).write_text(text)
    a, b, c = (fingerprint(tmp_path / name, 1.5) for name in "abc")
    assert a == b != c
    assert a != fingerprint(tmp_path / "a", 2.5)
