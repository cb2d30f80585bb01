"""A batch on two workers against one; each notebook to its first panel; each default report; huge headers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from neurokit_lib.report.catalogue import reports
from tests import huge
from tests.benchmarks.harness import Row
from tests.browser import driver
from tests.support import real_tracings


def command_seconds(*arguments, **variables):
    """The wall time of a ``neurokit`` command."""
    start, command = time.perf_counter(), [sys.executable, "-m", "neurokit_lib", *arguments]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **variables})
    return time.perf_counter() - start


def batch(folder):
    command_seconds("report", "neuron_mesh", "-o", folder / "warm")
    common = ["batch", "neuron_mesh", "--sources", *real_tracings()]
    one, two = (command_seconds(*common, "--workers", n, "-o", folder / n) for n in "12")
    measured = f"{one / two:.2f} times ({one:.0f} s and {two:.0f} s)"
    yield Row(f"A batch of {len(real_tracings())} real tracings, two workers against one", "1.6 times", measured)


def lessons(folder):
    with driver.chromium() as browser, driver.jupyter_lab(browser) as lab:
        for name, report in reports().items():
            for _ in range(2):
                page = lab.visit(report.notebook.name)
                start = time.perf_counter()
                page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
                page.wait_for_selector(".nk-panel", state="attached")
                to_panel = time.perf_counter() - start
                lab.reset()
            whole = command_seconds("report", name, "-o", folder / name, NEUROKIT_CACHE=str(folder / "cache" / name))
            with driver.offline_page(browser, folder / name / "report.html") as page:
                page.wait_for_timeout(2000)
            measured = f"{to_panel:.0f} s; {whole:.0f} s; clean"
            yield Row(f"`{name}`: to the panel; report; offline", "20 s; 180 s; no request or error", measured)


def run():
    with tempfile.TemporaryDirectory() as scratch:
        slowest = max(seconds for *_, seconds in huge.refusals(Path(scratch)))
        yield Row("Slowest refusal of a header that claims a terabyte", "1 s, under 2 GB", f"{slowest:.2f} s")
        yield from lessons(Path(scratch))
        yield from batch(Path(scratch))
