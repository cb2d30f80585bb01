"""Print the benchmarks as Markdown tables: ``python -m tests.benchmarks [NAME]...``."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    every = sorted(
        path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef run(" in path.read_text("utf-8")
    )
    for name in sys.argv[1:] or every:
        print(f"\n## {name}\n\n| Check | Target | Measured |\n|---|---|---|", flush=True)
        for row in importlib.import_module(f"tests.benchmarks.{name}").run():
            print(f"| {' | '.join(row)} |", flush=True)
