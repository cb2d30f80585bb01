from tests.support import run_lesson


def test_the_lesson_and_its_solutions_on_the_simulator():
    checks = """
assert cell.simulated and mesh.checks.closed and mesh.checks.n_handles == 0
panel.controls["shrink"].value = 0.3
assert panel.model.result.mesh.volume < mesh.volume
"""
    assert "simulated data" in str(run_lesson("neuron_mesh", checks))


def test_a_tracing_with_no_soma(tmp_path):
    (tmp_path / "twig.swc").write_text("1 2 0 0 0 1 -1\n2 2 30 0 0 1 1\n")
    shown = str(run_lesson("neuron_mesh", "assert cell.neurite_length == 30", source=tmp_path / "twig.swc"))
    assert "twig.swc: There is no soma." in shown
