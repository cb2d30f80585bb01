import struct

import numpy as np
import pytest
from scipy.io import savemat

from neurokit_lib import InputError
from neurokit_lib.common.matlab import read_variables

CONTENT = {"data": {"trace": np.arange(63.0), "name": "cell", "z": 1j, "parts": np.array([[1], "a"], object)}}


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_cells_text_and_complex_numbers(tmp_path, compressed):
    savemat(tmp_path / "a.mat", CONTENT, do_compression=compressed)
    data = read_variables(tmp_path / "a.mat")["data"]
    assert (data["trace"].sum(), data["name"], data["z"], data["parts"][1]) == (1953, "cell", 1j, "a")


@pytest.mark.parametrize("kind", [0, 14, 255])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, kind):
    savemat(path := tmp_path / "a.mat", CONTENT)
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 9, 504), struct.pack("<II", kind, 504)))
    with pytest.raises(InputError, match=r"a\.mat.*damaged"):
        read_variables(path)
