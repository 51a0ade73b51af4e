"""Measure how much faster `sofdesign benchmark` is with two workers than with one.

    python benchmarks/workers.py [options of sofdesign benchmark]

Whole processes are timed, so start-up, tables and profiles count. Run it on a quiet machine.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEFAULT = ["--set", "core", "--objective", "hinf"]


def timed(workers: int, options: list[str]) -> tuple[float, dict]:
    """The seconds that a run takes, and the gains that it finds."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sofdesign", "benchmark", *options]
        command += ["--workers", str(workers), "--output", folder]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - began
        _, *rows = map(json.loads, Path(folder, "rows.jsonl").read_text().splitlines())
    inside = sum(row["seconds"] for row in rows)
    print(
        f"{workers} worker(s): {len(rows)} rows in {seconds:.1f} s; designs sum to {inside:.1f} s"
    )
    return seconds, {(row["plant"], row["objective"], row["method"]): row["gain"] for row in rows}


def main() -> None:
    options = sys.argv[1:] or DEFAULT
    (one, gains), (two, same) = timed(1, options), timed(2, options)
    print(f"throughput ratio {one / two:.2f}; the gains {'agree' if gains == same else 'DIFFER'}")


if __name__ == "__main__":
    main()
