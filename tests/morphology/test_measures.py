import numpy as np
import pytest

from neurokit_lib import InputError, morphology
from neurokit_lib.morphology import Morphology
from neurokit_lib.morphology.measures import cone_area

FORK = Morphology(
    [[0, 0, 0], [0, 5, 0], [0, 25, 0], [0, 45, 0], [60, 25, 0]], [5, 1, 1, 1, 1], [-1, 0, 1, 2, 2], [1, 3, 3, 3, 3]
)


def test_a_fork_by_hand():
    assert morphology.sholl(FORK, 10).crossings.tolist() == [1, 1, 2, 2, 1, 1]
    assert cone_area(FORK) == pytest.approx(2 * np.pi * 100)
    assert FORK.path_distances.tolist() == [0, 0, 20, 40, 80]
    assert FORK.branches.tolist() == [0, 1, 1, 3, 4]
    assert [morphology.summary(FORK)[name] for name in ("branch points", "tips", "trees")] == [1, 2, 1]


def test_a_segment_that_passes_the_soma_crosses_twice():
    chord = Morphology([[0, 0, 0], [-20, 5, 0], [20, 5, 0]], [1, 1, 1], [-1, 0, 1], [1, 3, 3])
    assert morphology.sholl(chord, 10).crossings.tolist() == [2, 2]


def test_the_simulator_is_seeded_and_its_cells_differ_by_kind():
    np.testing.assert_array_equal(morphology.simulate(seed=3).points, morphology.simulate(seed=3).points)
    assert morphology.simulate(seed=3).neurite_length != morphology.simulate(seed=4).neurite_length
    for seed in range(5):
        tall, round_ = (np.ptp(morphology.simulate(kind, seed).points, axis=0) for kind in ("pyramidal", "interneuron"))
        assert tall[1] / tall[0] > 1.6 > round_[1] / round_[0]


def test_a_saved_simulation_keeps_its_label(tmp_path):
    morphology.save_swc(morphology.simulate(), tmp_path / "cell.swc")
    assert morphology.load(tmp_path / "cell.swc").simulated


def test_an_unsound_record_is_refused():
    with pytest.raises(InputError, match="earlier point"):
        Morphology(np.zeros((2, 3)), [1, 1], [1, -1], [3, 3])
