"""A short name for a plant's numbers."""

import hashlib

import numpy as np
import scipy.sparse

from sofdesign.system.plant import MATRICES, Plant


def fingerprint(plant: Plant) -> str:
    """Digest the matrices and `dt`, but neither names nor storage. Saved files rely on this."""
    digest = hashlib.sha256(repr(plant.dt).encode())
    for name in MATRICES:
        matrix = getattr(plant, name)
        for part in (matrix.shape, *scipy.sparse.find(matrix)):
            digest.update(np.asarray(part, "<f8").tobytes())
    return digest.hexdigest()[:16]
