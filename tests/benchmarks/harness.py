"""What benchmarks share. Each is a module whose ``run()`` yields rows; ``python -m tests.benchmarks`` prints them."""

import subprocess
import sys
import time
from typing import NamedTuple

from tests.support import ROOT


class Row(NamedTuple):
    check: str
    target: str
    measured: str


def best_seconds(function, repeats=5):
    """The shortest wall time of several calls, after one that warms caches and compiles."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(code):
    """The peak resident memory of a fresh interpreter that runs `code`. Linux only."""
    probe = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    done = subprocess.run([sys.executable, "-c", code + probe], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    return int(done.stdout.split()[-1]) / 1024
