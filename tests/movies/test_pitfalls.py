"""Faults in loading movies that the users of other tools have met: a test each, on a file written here."""

import json

import av
import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from neurokit_lib import InputError, InputWarning, movies
from tests.movies.files import frames, write_scanimage, write_video

DEEP, GREY = frames(dtype=np.uint16), frames()


def test_an_imagej_stack_with_one_ifd_gives_all_its_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, imagej=True, truncate=True, metadata={"axes": "TYX"})
    with tifffile.TiffFile(tmp_path / "a.tif") as tif:
        assert len(tif.pages) == 1
    assert_array_equal(movies.load(tmp_path / "a.tif"), DEEP)


def test_raw_data_saved_by_fiji_as_big_endian_slices_is_a_movie(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, imagej=True, truncate=True, byteorder=">", metadata={"axes": "ZYX"})
    assert_array_equal(movies.load(tmp_path / "a.tif"), DEEP)


def test_an_ome_tiff_saved_again_by_imagej(tmp_path):
    tifffile.imwrite(tmp_path / "first.ome.tif", DEEP[:5], metadata={"axes": "TYX"})
    stale = {"axes": "TYX", "Info": tifffile.tiffcomment(tmp_path / "first.ome.tif")}
    tifffile.imwrite(tmp_path / "again.ome.tif", DEEP, imagej=True, ome=False, metadata=stale)
    assert_array_equal(movies.load(tmp_path / "again.ome.tif"), DEEP)


def test_old_scanimage_files_lose_no_frame(tmp_path):
    header = {"state.configPath": "'C:'", "state.acq.numberOfChannelsSave": 1, "state.acq.frameRate": 7.8}
    for number, part in enumerate((DEEP, DEEP[::-1])):
        write_scanimage(tmp_path / f"a_{number}.tif", part, header, old=True)
    assert_array_equal(movie := movies.load(tmp_path), np.r_[DEEP, DEEP[::-1]])
    assert movie.rate_hz == 7.8


def test_two_scanimage_channels_are_asked_about(tmp_path):
    file = write_scanimage(tmp_path / "a.tif", DEEP, {"SI.hChannels.channelSave": "[1;2]"})
    with pytest.raises(InputError, match="holds 2 channels"):
        movies.load(file)
    assert_array_equal(movies.load(file, channel=2), DEEP[1::2])


@pytest.mark.parametrize(("fast", "per_slice", "second"), [("false", 4, np.s_[4:8]), ("true", 1, np.s_[1::3])])
def test_scanimage_planes_in_blocks_or_interleaved(tmp_path, fast, per_slice, second):
    header = {"SI.hStackManager.numSlices": 3, "SI.hStackManager.framesPerSlice": per_slice, "SI.hFastZ.enable": fast}
    file = write_scanimage(tmp_path / "a.tif", DEEP, header)
    with pytest.raises(InputError, match="holds 3 planes"):
        movies.load(file)
    assert_array_equal(movies.load(file, plane=2), DEEP[second])


def test_brukers_two_channels_are_not_taken_for_one(tmp_path):
    for number, page in enumerate(DEEP):
        tifffile.imwrite(tmp_path / f"TSeries-001_Cycle00001_Ch{number % 2 + 1}_{number // 2 + 1:06}.ome.tif", page)
    with pytest.raises(InputError, match="holds 2 channels"):
        movies.load(tmp_path)
    assert_array_equal(movies.load(tmp_path, channel=1), DEEP[::2])


def test_bright_pixels_of_a_tiff_do_not_wrap(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP)
    movies.save_tiff(tmp_path / "b.tif", movies.load(tmp_path / "a.tif"))
    assert DEEP.max() > 2**15
    assert_array_equal(tifffile.imread(tmp_path / "b.tif"), DEEP, strict=True)


def test_bright_pixels_of_hdf5_do_not_wrap(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as store:
        store["data"] = DEEP
    assert_array_equal(movies.load(tmp_path / "a.h5")[:], DEEP, strict=True)


def test_small_values_from_matlab_are_not_rounded(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", small := (DEEP * 1e-8).astype(np.float32), metadata=None)
    assert_array_equal(movies.load(tmp_path / "a.tif")[:], small, strict=True)


def test_a_miniscope_avi_whose_header_counts_no_frames(tmp_path):
    content = bytearray(write_video(tmp_path / "0.avi", GREY).read_bytes())
    for mark, offset in ((b"avih", 24), (b"strh", 40)):
        content[content.index(mark) + offset : content.index(mark) + offset + 4] = bytes(4)
    (tmp_path / "0.avi").write_bytes(content)
    assert_array_equal(movies.load(tmp_path / "0.avi"), GREY)


def test_a_miniscope_ffv1_avi(tmp_path):
    assert_array_equal(movies.load(write_video(tmp_path / "0.avi", GREY))[:], GREY, strict=True)


def test_an_avi_with_tags_in_a_windows_encoding(tmp_path):
    file = write_video(tmp_path / "a.avi", GREY)
    tagged = file.read_bytes().replace(b"Lavf", "5 µm".encode("cp1252"), 1)  # the writer's name
    assert tagged != file.read_bytes()
    file.write_bytes(tagged)
    assert_array_equal(movies.load(file), GREY)


def test_all_eleven_grey_chunks_load_unchanged(tmp_path):
    movie = frames(22, 15, 22)  # a width that the decoder pads
    for number, chunk in enumerate(np.split(movie, 11)):
        file = write_video(tmp_path / f"{number}.avi", chunk, "rawvideo")
        file.write_bytes(file.read_bytes().replace(b"Y800", b"GREY"))
    assert_array_equal(movies.load(tmp_path), movie)


def test_ffv1_in_mkv_states_no_count_of_frames(tmp_path):
    with av.open(str(write_video(tmp_path / "a.mkv", GREY))) as container:
        assert not container.streams.video[0].frames
    assert_array_equal(movies.load(tmp_path / "a.mkv"), GREY)


def test_the_rate_is_not_the_video_headers(tmp_path):
    assert movies.load(write_video(tmp_path / "0.avi", GREY, rate=60)).rate_hz is None
    (tmp_path / "metaData.json").write_text(json.dumps({"frameRate": "30FPS"}))
    assert movies.load(tmp_path).rate_hz == 30
    rows = [f"{n},{round(n * 1000 / 29.5) + 100 * (n > 6)},0" for n in range(12)]  # with dropped frames
    (tmp_path / "timeStamps.csv").write_text("\n".join(["Frame Number,Time Stamp (ms),Buffer Index", *rows]))
    assert movies.load(tmp_path).rate_hz == pytest.approx(29.5, abs=0.1)
    write_video(tmp_path / "0.avi", GREY[:8])
    with pytest.warns(InputWarning, match="chunk missing"):
        movies.load(tmp_path)


def test_times_with_points_for_thousands_give_no_rate(tmp_path):
    write_video(tmp_path / "0.avi", GREY)
    rows = [f"{n};{n * 333:_}".replace("_", ".") for n in range(len(GREY))]
    (tmp_path / "timeStamps.csv").write_text("\n".join(["Frame Number;Time Stamp (ms)", *rows]))
    with pytest.warns(InputWarning, match="thousands marks"):
        assert movies.load(tmp_path).rate_hz is None


def test_miniscope_v3_is_timed_by_its_own_camera(tmp_path):
    write_video(tmp_path / "msCam1.avi", GREY)
    clocks = {0: np.arange(18) * 33, 1: np.arange(len(GREY)) * 50}  # the behaviour camera, then the microscope
    rows = [f"{cam}\t{n + 1}\t{ms or 4294967}\t1" for cam, times in clocks.items() for n, ms in enumerate(times)]
    (tmp_path / "timestamp.dat").write_text("\n".join(["camNum\tframeNum\tsysClock\tbuffer", *rows]))
    assert movies.load(tmp_path).rate_hz == pytest.approx(20)


def test_miniscope_chunks_join_in_numerical_order(tmp_path):
    for number, frame in enumerate(GREY, 1):
        write_video(tmp_path / f"msCam{number}.avi", frame[None])
    write_video(tmp_path / "behavCam1.avi", frames(2, 8, 8))
    assert_array_equal(movies.load(tmp_path), GREY)


def test_tiffs_join_in_numerical_order(tmp_path):
    for number, part in zip((1, 2, 10, 100), np.split(DEEP, 4), strict=True):
        tifffile.imwrite(tmp_path / f"file{number}.tif", part, photometric="minisblack")
    assert_array_equal(movies.load(tmp_path), DEEP)
