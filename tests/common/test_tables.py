import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurokit_lib import InputError, InputWarning
from neurokit_lib.common.tables import read_table
from neurokit_lib.common.text import read_text

CLEAN = "time,value\n0.5,1200.25\n1.5,-3\n2.5,4\n"
VALUES = [[0.5, 1200.25], [1.5, -3], [2.5, 4]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def table(tmp_path, content, required=()):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / "t.csv", required)


@pytest.mark.parametrize("required", [(), ("time", ("signal", "value"))])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", ").upper(),
        CLEAN.replace("\n", ",\n") + ",,\n",
        CLEAN.replace("1200.25", '"1,200.25"').replace("-", "−"),
        CLEAN.replace("value\n", "value\n(s),(mV)\n"),
        CLEAN + "Total,1201.25\n",
        f"```csv\n{CLEAN}```\n",
        "My experiment\n\n" + CLEAN,
        "Exported by,someone\nDate,2026-01-02\n\n" + CLEAN,
        "# a comment\n" + CLEAN,
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace("1200", "1.200"),
        EUROPEAN.replace(";", " "),
    ],
)
def test_files_as_people_save_them(tmp_path, content, required):
    read = table(tmp_path, content, required)
    assert read.matrix().tolist() == np.column_stack([read.numbers("time"), read.numbers("Value")]).tolist() == VALUES


def test_headers_and_units(tmp_path):
    assert not table(tmp_path, "1,2,3\n4,5,6").has_header
    assert table(tmp_path, "# a b\n1 2\n3 4").names == ("a", "b")
    assert table(tmp_path, "time,v\nms,mV\n1,2\n3,4").unit("time") == "ms"
    assert table(tmp_path, "value\n1,5\n2,25").matrix().tolist() == [[1.5], [2.25]]
    assert table(tmp_path, "0,1\n1,0").matrix().tolist() == [[0, 1], [1, 0]]
    assert table(tmp_path, 'file,n\n"a, b\nc.swc",1\nd.swc,2').text("file") == ["a, b\nc.swc", "d.swc"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-3", "#DIV/0!"), "t.csv, line 3: column 'value' holds '#DIV/0!'"),
        (CLEAN.replace("0.5", "#DIV/0!"), "line 2: column 'time'"),
        (CLEAN.replace("-3", "inf"), "line 3"),
        (CLEAN.replace("-3", ""), "line 3: column 'value' is empty"),
        (CLEAN.replace("-3", "3,4"), "line 3: has 3 values"),
        ("0.5,oops\n1.5,3\n2.5,4\n", "line 1"),
        ("a;b\n1,234;5\n2,345;6", "decimal comma or a thousands comma"),
        ("12,345\n13,456", "Add a header row"),
    ],
)
def test_nothing_is_misread_in_silence(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, content).matrix()


def test_a_missing_column_lists_those_present(tmp_path):
    with pytest.raises(InputError, match=r"no column 'onset'.*time, value"):
        table(tmp_path, CLEAN, ["time", "onset"])


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert table(tmp_path, "name,n\nMüller,1\nNúñez,2".encode("cp1252")).text("name") == ["Müller", "Núñez"]


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**20 + 1)
    with pytest.raises(InputError, match="limit is 1 MB"):
        read_text(tmp_path / "huge.csv", max_bytes=2**20)


@pytest.mark.filterwarnings("ignore")
@given(
    st.lists(st.sampled_from([*',;\t "#\n\n.-', "1", "25", "a", "s", "nan", "Total", "sep=", "\xa0"])), st.booleans()
)
def test_fuzz(tmp_path, words, named):
    with contextlib.suppress(InputError):
        read = table(tmp_path, "".join(words), ["a"] if named else ())
        assert read.matrix(missing_ok=True).shape == (len(read), len(read.names))


def test_a_space_after_the_comma_does_not_make_it_a_decimal_mark(tmp_path):
    (tmp_path / "a.csv").write_text("cell, value\n0, 12.5\n1, -2\n")
    assert read_table(tmp_path / "a.csv", ["cell"]).matrix().tolist() == [[0, 12.5], [1, -2]]


def test_mixed_decimal_marks_are_named(tmp_path):
    (tmp_path / "a.csv").write_text("a;b\n0,5;1\n2.25;3\n")
    with pytest.raises(InputError, match=r"line 3.*other cells use a decimal comma"):
        read_table(tmp_path / "a.csv").matrix()


def test_chosen_columns_come_in_the_order_asked_for(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n3,4\n")
    assert read_table(tmp_path / "a.csv").matrix(columns=[1, 0]).tolist() == [[2, 1], [4, 3]]
