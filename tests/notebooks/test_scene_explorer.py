from tests.support import run_lesson


def test_the_lesson_and_its_solutions_on_the_simulator():
    checks = """
assert scene.simulated and result.headline()["cells in view"] == 5
before = panel.canvas.jpeg
panel.controls["shading"].value = "phong"
assert panel.canvas.jpeg != before
"""
    assert "simulated data" in str(run_lesson("scene_explorer", checks, n_cells=5))
