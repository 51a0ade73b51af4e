"""Design for large plants, and check the saved gains on the full plants.

    python benchmarks/large_plants.py design rows/ --plants medium --objectives h2 hinf
    python benchmarks/large_plants.py check rows/      # dense and independent; a minute at 4,000
    python benchmarks/large_plants.py descend rows/ --plants HF2D5_M289
    python benchmarks/large_plants.py table rows/

`medium` stands for COMPlib's plants of 80 to 600 states and `sparse` for those above 1,000; any
other word is a plant's name. Each design runs in a fresh process, for its peak memory, and is saved
as one JSON file as soon as it ends. A step skips the rows that have its figures, unless --again.
H2 designs drop D11 and D21.
"""

import argparse
import json
import math
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dense_check
import numpy as np

import complib_data
import sofdesign

VERSION = 1
GROUPS = {"medium": range(80, 601), "sparse": range(1001, 10**6)}


def load(name, objective):
    plant = sofdesign.load_plant(name)
    return plant.without_feedthrough() if objective == "h2" else plant


def design(name, objective, workers):
    plant = load(name, objective)
    row = {"version": VERSION, "plant": name, "objective": objective, "states": plant.nx}
    began, cpu = time.perf_counter(), time.process_time()
    try:
        result = sofdesign.design(plant, objective, workers=workers)
    except sofdesign.NoControllerError as error:
        result = None
        row |= {"status": "no controller", "message": str(error)}
    row |= {
        "seconds": time.perf_counter() - began,
        "cpu_seconds": time.process_time() - cpu,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e6 if sys.platform == "darwin" else 1e3),
        "load": os.getloadavg()[0],
    }
    if result:
        row |= {
            "status": str(result.status),
            "value": result.value,
            "accuracy": result.accuracy,
            "gain": result.gain.tolist(),
            "stages": [stage.name for stage in result.stages],
            "frequency": result.analysis.peak_frequency if objective == "hinf" else None,
        }
    return row


def check(row):
    """Return the norm of the saved gain by the dense methods; infinite if it is unstable."""
    loop = dense_check.closed_loop(load(row["plant"], row["objective"]), np.array(row["gain"]))
    if row["objective"] == "h2":
        return dense_check.h2_norm(*loop)
    return float(dense_check.hinf_norm(*loop, row["frequency"]))


def descend(row, steps=15):
    """Return the norm after BFGS on the full plant, from the saved gain."""
    from sofdesign._base.clock import Clock
    from sofdesign.formulations.build import build_task
    from sofdesign.goals.norm import Objective
    from sofdesign.synthesis.merit import Merit
    from solvers.unconstrained.bfgs import BFGS

    plant = load(row["plant"], row["objective"])
    task = build_task([plant], Objective(row["objective"]))
    descent = BFGS(Merit(task), task.gains.nearest(np.array(row["gain"]))).run(steps, Clock())
    return getattr(sofdesign.analyze(plant, task.gains(descent.x)), row["objective"])


def line(row):
    text = f"{row['plant']:15}{row['states']:5} {row['objective']:5}"
    text += f"{row.get('value', math.inf):13.7g} {row['status']:16}{row['seconds']:6.1f} s"
    text += f"{row['cpu_seconds']:6.1f} s CPU{row['megabytes']:5.0f} MB"
    for step in "check", "descend":
        if step in row:
            text += f"  {step} {row[step] / row['value'] - 1:+.1e}"
    return text


def save(path, row):
    scratch = path.with_suffix(".part")
    scratch.write_text(json.dumps(row))
    scratch.replace(path)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("step", choices=["design", "check", "descend", "table"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plants", nargs="+", default=list(GROUPS))
    parser.add_argument("--objectives", nargs="+", choices=["h2", "hinf"], default=["h2", "hinf"])
    parser.add_argument("--workers", type=int, help="CPU time and memory leave these out")
    parser.add_argument("--again", action="store_true")
    args = parser.parse_args()
    names = []
    for word in args.plants:
        entries = complib_data.catalogue()
        names += [e.name for e in entries if e.nx in GROUPS[word]] if word in GROUPS else [word]

    args.folder.mkdir(parents=True, exist_ok=True)
    for objective in args.objectives:
        for name in names:
            path = args.folder / f"{name.replace(':', '-')}-{objective}.json"
            if args.step == "design" and (args.again or not path.exists()):
                with ProcessPoolExecutor(1) as process:
                    save(path, process.submit(design, name, objective, args.workers).result())
            if not path.exists():
                continue
            row = json.loads(path.read_text())
            further = {"check": check, "descend": descend}.get(args.step)
            if further and "gain" in row and (args.again or args.step not in row):
                row[args.step] = further(row)
                save(path, row)
            print(line(row), flush=True)


if __name__ == "__main__":
    main()
