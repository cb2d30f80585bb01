"""Set the suite up in .venv and start it. This needs nothing but Python.

python3 run.py         open JupyterLab on the notebooks
python3 run.py test    run the tests (further arguments go to pytest)
python3 run.py ...     anything else goes to the neurokit command
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install() -> None:
    """Build .venv from uv.lock, unless it was built from this very lock file."""
    wanted = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("uv.lock", "pyproject.toml"))).hexdigest()
    stamp = VENV / "installed-from"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv. The first time takes a few minutes.", file=sys.stderr)
    steps = [
        [sys.executable, "-m", "venv", str(VENV)],
        [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv"],
        [PYTHON, "-m", "uv", "sync", "--frozen", "--inexact", "--all-extras", "--compile-bytecode", "--python", PYTHON],
    ]
    environment = {**os.environ, "UV_PROJECT_ENVIRONMENT": str(VENV), "VIRTUAL_ENV": str(VENV)}
    for step in steps[2:] if stamp.exists() else steps:
        if subprocess.call(step, cwd=ROOT, env=environment, stdout=sys.stderr):
            sys.exit(f"Installation stopped at: {' '.join(step)}")
    stamp.write_text(wanted)


def main() -> None:
    if not (3, 11) <= sys.version_info < (3, 15):  # the locked h5py, dipy and scikit-image have no later wheels
        sys.exit(f"run.py needs Python 3.11 to 3.14, and this is {sys.version.split()[0]}. Try: python3.14 run.py")
    install()
    arguments = sys.argv[1:] or ["lab", str(ROOT / "neurokit-notebooks")]
    command = [PYTHON, "-m", "neurokit_lib", *arguments]
    if arguments[0] == "test":
        os.chdir(ROOT)
        command = [PYTHON, "-m", "pytest", "-n", "2", "--dist", "loadfile", *arguments[1:]]
    if os.name == "posix":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main()
