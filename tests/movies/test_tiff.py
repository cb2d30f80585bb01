import pickle

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from neurokit_lib import InputError, movies

FRAMES = np.random.default_rng(0).integers(0, 65536, (12, 7, 9), dtype=np.uint16)  # past 32,767 too
GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"compression": "lzw"},
        {"compression": "zlib", "metadata": None},
        {"imagej": True},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},  # one IFD, as ImageJ writes past 4 GB
        {"ome": True, "metadata": {"axes": "TYX"}},
    ],
)
def test_every_kind_of_stack_reads_back(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **GREY, **options)
    movie = movies.load(tmp_path / "a.tif")
    assert (movie.shape, movie.dtype) == (FRAMES.shape, np.uint16)
    np.testing.assert_array_equal(movie, FRAMES)


@pytest.mark.parametrize(
    "key", [3, -1, np.s_[2:9:3], np.s_[::-1, 1:4], np.s_[5:5], np.s_[4, 2, 3], np.s_[..., 2], [7, 0, 7], ...]
)
def test_slices_like_an_array(tmp_path, key):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, compression="zlib")
    np.testing.assert_array_equal(movies.load(tmp_path / "a.tif")[key], FRAMES[key], strict=True)


def test_frames_appended_one_by_one_are_all_read(tmp_path):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(list(movies.load(tmp_path / "a.tif")), FRAMES)


def test_a_folder_joins_in_natural_order_and_travels_to_a_worker(tmp_path):
    for number, frame in enumerate(FRAMES, 1):
        tifffile.imwrite(tmp_path / f"frame{number}.TIF", frame, compression="zlib")
    (tmp_path / "._frame1.TIF").write_bytes(b"what macOS leaves behind")
    movie = movies.load(tmp_path)
    np.testing.assert_array_equal(movie, FRAMES)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(movie)), FRAMES)


def test_channels_in_file_names_are_not_interleaved(tmp_path):
    for number, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"TSeries_Cycle00001_Ch{number % 2 + 1}_{number // 2:06}.ome.tif", frame)
    with pytest.raises(InputError, match="2 channels"):
        movies.load(tmp_path)
    np.testing.assert_array_equal(movies.load(tmp_path, channel=2), FRAMES[1::2])


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True, "compression": "zlib"}])
def test_asks_which_channel_and_plane(tmp_path, options):
    stack, file = FRAMES.reshape(3, 2, 2, 7, 9), tmp_path / "a.tif"
    tifffile.imwrite(file, stack, metadata={"axes": "TZCYX"}, **GREY, **options)
    for given_so_far, missing in (({}, "2 channels"), ({"channel": 1}, "2 planes"), ({"channel": 3}, "no channel 3")):
        with pytest.raises(InputError, match=missing):
            movies.load(file, **given_so_far)
    np.testing.assert_array_equal(movies.load(file, channel=2, plane=1), stack[:, 0, 1])


def test_the_rate_is_the_interval_and_not_the_playback_speed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True, metadata={"axes": "TYX", "finterval": 0.025})
    tifffile.imwrite(tmp_path / "b.tif", FRAMES, imagej=True, metadata={"axes": "TYX", "fps": 7})
    assert movies.load(tmp_path / "a.tif").rate_hz == 40
    assert movies.load(tmp_path / "b.tif").rate_hz is None


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"metadata": None}, {"compression": "zlib"}])
def test_a_stack_that_was_cut_short_is_refused(tmp_path, options):
    tifffile.imwrite(file := tmp_path / "a.tif", FRAMES, **options)
    file.write_bytes(file.read_bytes()[:1000])
    with pytest.raises(InputError, match=r"a\.tif.*cut short"):
        movies.load(file)[:]


def test_empty_folders_and_mixed_sizes_are_refused(tmp_path):
    with pytest.raises(InputError, match="no TIFF"):
        movies.load(tmp_path)
    tifffile.imwrite(tmp_path / "1.tif", FRAMES[0])
    tifffile.imwrite(tmp_path / "2.tif", FRAMES[0].T)
    with pytest.raises(InputError, match=r"2\.tif.*\(9, 7\)"):
        movies.load(tmp_path)


def test_a_real_stack(data):
    file = data / "calcium/neurofinder/nf0000_crop.tif"
    np.testing.assert_array_equal(movies.load(file)[5:40:7], tifffile.imread(file)[5:40:7])


@given(st.booleans(), st.dictionaries(st.integers(0, 300), st.integers(0, 255), max_size=4))
def test_fuzz(tmp_path, imagej, damage):
    tifffile.imwrite(file := tmp_path / "a.tif", FRAMES, imagej=imagej)
    content = bytearray(file.read_bytes())
    for place, byte in damage.items():
        content[place] = byte
    file.write_bytes(content)
    try:
        assert movies.load(file)[-1].ndim == 2
    except InputError as error:
        assert "a.tif" in str(error)
