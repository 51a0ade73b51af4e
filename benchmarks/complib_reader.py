"""Check the COMPlib reader against matrices that MATLAB or Octave evaluated.

ORIGINAL is the distribution with COMPleib.m. EVALUATED holds one NAME.mat per plant, with the
outputs of COMPleib(NAME). The exit status is 1 if any plant differs.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

import complib_data

TOLERANCE = 1e-9


def relative_error(read, expected) -> float:
    """Give max |read - expected| / max |expected|; infinite if shape or sparsity differ."""
    if read.shape != expected.shape or sp.issparse(read) != sp.issparse(expected):
        return np.inf
    expected = expected.astype(float)
    error = abs(read - expected).max() / (abs(expected).max() or 1.0)
    return np.inf if np.isnan(error) else float(error)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("original", type=Path, metavar="ORIGINAL")
    parser.add_argument("evaluated", type=Path, metavar="EVALUATED")
    folders = parser.parse_args()
    os.environ["SOFDESIGN_COMPLIB"] = str(folders.original)

    errors, seconds, absent, sparse = {}, {}, [], 0
    for name in (entry.name for entry in complib_data.catalogue()):
        if not (file := folders.evaluated / f"{name}.mat").is_file():
            absent.append(name)
            continue
        expected = scipy.io.loadmat(file)
        start = time.process_time()
        plant = complib_data.load(name)
        seconds[name] = time.process_time() - start
        sparse += sum(map(sp.issparse, plant.values()))
        for key, matrix in plant.items():
            errors[f"{name}.{key}"] = relative_error(matrix, expected[key])
    if not errors:
        parser.error(f"{folders.evaluated} holds no NAME.mat of a COMPlib plant")

    worst, slowest = max(errors, key=errors.get), max(seconds, key=seconds.get)
    wrong = [matrix for matrix, error in errors.items() if error > TOLERANCE]
    print(f"{len(seconds)} plants, {len(errors)} matrices, {sparse} of them sparse")
    print(f"not compared: {', '.join(absent) or 'none'}")
    print(f"worst relative error: {errors[worst]:.1e} ({worst})")
    print(f"beyond {TOLERANCE:g}, or of another shape or sparsity: {', '.join(wrong) or 'none'}")
    print(
        f"CPU time per plant: median {np.median(list(seconds.values())):.3f} s, "
        f"longest {seconds[slowest]:.2f} s ({slowest})"
    )
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
