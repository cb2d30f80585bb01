import numpy as np
import pytest
from PIL import Image

from neurokit_lib import rendering
from neurokit_lib.common.settings import parameters
from neurokit_lib.common.settings_file import load_settings
from neurokit_widgets.scene_explorer import ScenePanel
from neurokit_widgets.scene_quiz import DepthQuiz
from neurokit_widgets.views.orbit import Gesture


@pytest.fixture
def panel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = ScenePanel(rendering.run(rendering.Settings(n_cells=3, width_px=320, height_px=200)))
    yield made
    made.close()


def test_every_setting_has_a_control(panel):
    assert set(panel.controls) == set(parameters(rendering.Settings))


def test_a_drag_is_drawn_small_and_reaches_the_settings_at_rest(panel):
    sharp = panel.canvas.jpeg
    for _ in range(2):
        panel.gesture(Gesture(turn=(0.125, 0), rest=False))
    assert (panel.model.settings.azimuth_deg, len(panel.canvas.jpeg) < len(sharp)) == (0, True)
    panel.gesture(Gesture(wheel=-700 * np.log(2)))
    assert (panel.controls["azimuth_deg"].value, panel.model.settings.zoom) == (-45, pytest.approx(3.6))


def test_a_pan_carries_the_scene_with_the_mouse(panel):
    target = panel.frame.camera.target
    panel.gesture(Gesture(pan=(0.25, -0.1)))
    np.testing.assert_allclose(panel.frame.camera.project(target, (100, 100))[:2], [75, 40], atol=0.01)


def test_a_click_picks_a_cell_and_a_new_scene_lets_it_go(panel):
    row, column = np.argwhere(panel.frame.cell == 2)[100]
    panel.gesture(Gesture(pick=tuple(np.divide([column, row], panel.frame.size))))
    assert (panel.model.settings.chosen_cell, "path to its soma" in panel.caption.value) == (2, True)
    panel.controls["n_cells"].value = 2
    assert (panel.model.error, panel.model.settings.chosen_cell) == ("", None)


def test_the_three_views_share_one_camera(panel):
    panel.side_by_side.value = True
    panel.gesture(Gesture(turn=(0.2, 0.1)))
    np.testing.assert_allclose(panel.plot.camera[:3] + panel.frame.scene.center, panel.frame.camera.position)
    phong, panel.plot.camera = panel.phong.jpeg, [900, 100, 10, 5, 6, 7, 0, 1, 0]
    np.testing.assert_allclose(panel.frame.camera.position - panel.frame.scene.center, [900, 100, 10], atol=0.5)
    assert panel.phong.jpeg != phong


def test_what_is_saved_replays_to_the_same_picture(panel):
    panel.gesture(Gesture(turn=(0.1, 0.1), pan=(0.1, 0), wheel=50))
    panel.controls["turntable_frames"].value, panel.controls["background"].value = 2, "light"
    for button in panel.buttons.values():
        button.click()
    replayed = rendering.run(load_settings(rendering.Settings, "scene_explorer.yaml")).frame.picture()
    np.testing.assert_array_equal(Image.open("scene_explorer.png"), replayed)


def test_the_quiz_scores_cues_apart():
    quiz = DepthQuiz()
    quiz.answers[quiz.task.answer].click()
    quiz.kind.value, quiz.cues.value = "Dendrite in front", True
    quiz.answers["A" if quiz.task.answer == "B" else "B"].click()
    assert quiz.scores == {False: [True], True: [False]}
