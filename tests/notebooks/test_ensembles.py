from tests.support import run_lesson


def test_the_lesson_and_its_solutions_on_the_simulator():
    checks = """
assert len(found) == 4 and ensembles.best_match(found.members, raster.truth, "jaccard") > 0.9
assert set(curves.method) == {"ica", "svd", "sgc", "kmeans"} and comparison.accuracy["sgc"] > 0.9
panel.controls["threshold"].value = 4
assert panel.model.result.binary.sum() < result.binary.sum()
"""
    assert "simulated data" in str(run_lesson("ensembles", checks, n_frames=6000, longest_average=2, kmeans_starts=3))
