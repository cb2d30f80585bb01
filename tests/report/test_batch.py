"""Batches, on a local cluster and on a real scheduler with two workers, all on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest

from neurokit_lib import InputError
from neurokit_lib.common.cluster import n_cores, run_all
from neurokit_lib.report import batch, run
from neurokit_lib.report.catalogue import find
from neurokit_lib.report.folder import is_report
from neurokit_lib.report.rows import plan_rows
from tests.browser.driver import wait_until
from tests.support import ROOT

MESH = find("neuron_mesh")
TWIG = "1 2 0 0 0 1 -1\n2 2 {} 0 0 1 1\n"
pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals and file names")


def test_rows_from_a_glob_and_sweeps(tmp_path):
    for name in ("a.swc", "b[1].swc"):
        (tmp_path / name).touch()
    rows = plan_rows(MESH, {"seed": 3}, [f"{tmp_path}/*.swc"], None, [("shrink", "0.1,0.3"), ("pull", "0;0,5")])
    assert (len({row.folder for row in rows}), rows[-1].label) == (8, "b[1].swc shrink=0.3 pull=0,5")
    assert rows[0].values == {"seed": 3, "source": str(tmp_path / "a.swc"), "shrink": "0.1", "pull": "0"}


def test_rows_from_a_table_as_a_spreadsheet_saves_it(tmp_path):
    (tmp_path / "a.swc").touch()
    (tmp_path / "runs.csv").write_text("My runs\n\nName;Source;Shrink\nfirst;a.swc;0,25\n;a.swc;\n", "utf-16")
    rows = plan_rows(MESH, {}, [], tmp_path / "runs.csv", [])
    assert [(row.label, MESH.settings_class(**row.values).shrink) for row in rows] == [("first", 0.25), ("a.swc", 0.2)]
    assert rows[0].values["source"] == str(tmp_path / "a.swc")


def test_mistakes_that_all_rows_share_are_refused_at_once(tmp_path):
    (tmp_path / "runs.csv").write_text("source,shrnk\na.swc,0.2\nb.swc,0.3")
    for arguments, message in [
        (([], tmp_path / "runs.csv", []), "Did you mean 'shrink'"),
        (([], None, [("shrink", "0.2,7")]), "0.1 to 0.3"),
        (([f"{tmp_path}/*.asc"], None, []), "Nothing matches"),
        (([], None, []), "either --sources or --table"),
    ]:
        with pytest.raises(InputError, match=message):
            plan_rows(MESH, {}, *arguments)
    with pytest.raises(InputError, match="not a batch"):
        batch.run_batch(MESH, [], tmp_path)


def threads_or_refusal(number):
    import numba

    if number == 1:
        raise InputError("bad", "one.swc")
    return n_cores(), numba.get_num_threads()


def test_local_workers_share_the_cores_and_a_failure_stays_its_own(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    cores = n_cores()
    outcomes = sorted(run_all(threads_or_refusal, [0, 1, 2], "test", n_workers=2), key=lambda outcome: outcome.item)
    share = (max(cores // 2, 1),) * 2
    assert [(o.value, o.error) for o in outcomes] == [(share, ""), (None, "one.swc: bad"), (share, "")]
    assert n_cores() == cores


@pytest.fixture
def cluster():
    """The address of a ``dask scheduler``, and its two ``dask worker`` processes."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))

        def start(*arguments):
            shared = ["--scheduler-file", scratch / "at.json", "--host", "127.0.0.1", "--no-dashboard"]
            command = [sys.executable, "-m", "dask", *arguments, *shared, "--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=scratch, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        wait_until(lambda: (scratch / "at.json").exists() and (scratch / "at.json").read_text().endswith("}"))
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        yield json.loads((scratch / "at.json").read_text())["address"], workers


def kernel_of(process):
    for child in psutil.Process(process.pid).children():
        with contextlib.suppress(psutil.NoSuchProcess):
            if "ipykernel_launcher" in child.cmdline():
                return child
    return None


def test_a_killed_worker_and_an_interrupt_lose_nothing_and_repeat_nothing(cluster, tmp_path, monkeypatch):
    (address, workers), out = cluster, tmp_path / "out"
    names = ["=cmd é.swc", "a.swc", "it's <script>{{ x }}.swc"]
    for length, name in enumerate(names, 10):
        (tmp_path / name).write_text(TWIG.format(length))
    (tmp_path / "z_bad.swc").write_text("1 2 0 0 0 1 7")
    command = [sys.executable, "-m", "neurokit_lib", "batch", "neuron_mesh", "--sources", f"{tmp_path}/*.swc"]
    command += ["--scheduler", address, "-o", out]

    def finished():
        return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("[!.]*/report.html")}

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as first:
        wait_until(lambda: next((w for w in workers if kernel_of(w)), None)).kill()
        wait_until(finished, 400)
        first.send_signal(signal.SIGINT)
    early = finished()
    assert first.returncode != 0
    assert all(is_report(out / name) for name in early)

    second = subprocess.run(command, capture_output=True, text=True)
    assert (second.returncode, "Traceback" in second.stderr) == (1, False)
    assert "z_bad.swc, line 1: point 1 names parent 7" in second.stderr
    assert finished().items() >= early.items()
    summary = pd.read_csv(out / "summary.csv")
    assert (summary.name[0], summary.status.tolist()) == ("'=cmd é.swc", ["done"] * 3 + ["failed"])
    assert summary["neurite length (µm)"][:3].tolist() == [10, 11, 12]
    assert all((out / picture).is_file() for picture in summary.picture[:3])
    assert not list(out.glob(".partial*"))
    assert "<script>{{" not in (out / "index.html").read_text("utf-8") + (out / summary.report[2]).read_text("utf-8")

    # Only a report whose input has changed is made again.
    (tmp_path / "a.swc").write_text(TWIG.format(99))
    remade = []
    monkeypatch.setattr(run, "make_report", lambda _, settings, *rest, **options: remade.append(settings.source))
    batch.run_batch(MESH, plan_rows(MESH, {}, [f"{tmp_path}/[!z]*.swc"], None, []), out, n_workers=1)
    assert remade == [str(tmp_path / "a.swc")]


def test_an_interrupted_report_leaves_no_folder_and_no_kernel(tmp_path):
    command = [sys.executable, "-m", "neurokit_lib", "report", "neuron_mesh", "-o", tmp_path / "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        kernel = wait_until(lambda: any(tmp_path.iterdir()) and kernel_of(process))
        process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode != 0, list(tmp_path.iterdir()), kernel.is_running()) == (True, [], False)
