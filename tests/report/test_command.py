import subprocess
import sys

import pytest

from neurokit_lib.cli import main
from neurokit_lib.report import lab
from neurokit_lib.report.catalogue import notebooks, reports


def refusal(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_help_loads_nothing_heavy():
    code = """
import contextlib, sys, neurokit_lib.cli
with contextlib.suppress(SystemExit):
    neurokit_lib.cli.main(["--help"])
print({"numpy", "IPython", "nbformat", "jupyter_core", "PySide6", "ipywidgets"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_list(capsys):
    assert refusal("list") == 0
    listed = capsys.readouterr().out
    assert all(f"{name}: " in listed for name in reports())
    assert "spine_length_um = 1.3  [0.3 to 4 µm]\n      Mean length of a spine" in listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["neuron_mseh"], "Did you mean 'neuron_mesh'"),
        (["neuron_mesh", "-p", "shrnk", "0.2"], "Did you mean 'shrink'"),
        (["neuron_mesh", "-p", "shrink", "-5"], "0.1 to 0.3"),
        (["neuron_mesh", "-p", "source", "absent.swc"], "absent.swc: not found"),
        (["neuron_mesh", "-f", "absent.yaml"], "absent.yaml: not found"),
        (["neuron_mesh", "-p", "shrink"], "needs a value"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(tmp_path, arguments, message):
    assert message in refusal("report", "-o", tmp_path / "out", *arguments)
    assert not any(tmp_path.iterdir())


def test_only_a_report_is_replaced_and_only_by_force(tmp_path):
    (tmp_path / "thesis.docx").touch()
    assert "not a report" in refusal("report", "neuron_mesh", "-o", tmp_path, "--force")
    for name in ("report.html", "settings.yaml", "provenance.json", "cell.swc"):
        (tmp_path / name).touch()
    assert "--force" in refusal("report", "neuron_mesh", "-o", tmp_path)
    assert "own input" in refusal(
        "report", "neuron_mesh", "-o", tmp_path, "--force", "-p", "source", tmp_path / "cell.swc"
    )


def test_a_bad_file_gives_its_message_and_keeps_the_earlier_report(tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in ("report.html", "settings.yaml", "provenance.json"):
        (out / name).write_text("earlier")
    (source := tmp_path / "it's {{ x }} é.swc").write_text("1 1 0 0 0 5 -1\n2 3 0 0 0 1 950\n")
    command = [
        sys.executable,
        "-m",
        "neurokit_lib",
        "report",
        "neuron_mesh",
        "-p",
        "source",
        source,
        "-o",
        out,
        "--force",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"InputError: {source.name}, line 2: point 2 names parent 950" in done.stderr
    assert (sorted(tmp_path.iterdir()), (out / "report.html").read_text()) == ([source, out], "earlier")


def test_lab_refreshes_untouched_copies_and_keeps_edited_ones(tmp_path, monkeypatch):
    shipped, mine = [tmp_path / "01_a.ipynb", tmp_path / "02_b.ipynb"], tmp_path / "mine"
    monkeypatch.setattr(lab, "notebooks", lambda: shipped)
    for release in ("first", "second release"):
        for path in shipped:
            path.write_text(release)
        kept = lab.copy_notebooks(mine)
        (mine / "01_a.ipynb").write_text("my notes")
    assert (kept, (mine / "02_b.ipynb").read_text()) == ([mine / "01_a.ipynb"], "second release")


def test_lab_copies_the_course_and_listens_on_loopback(tmp_path):
    lab.copy_notebooks(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.ipynb")) == [path.name for path in notebooks()]
    command, _ = lab.lab_command(tmp_path, [])
    assert "--ip=127.0.0.1" in command
    assert "token" not in " ".join(command[4:])
