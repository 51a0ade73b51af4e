"""Stability and norms of a continuous loop, by dense methods that share no code with sofdesign."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse

# Up to this size a Schur form is quicker than the sign function.
SCHUR_STATES = 1100


def closed_loop(plant, F):
    """Return the dense A, B, C and D under u = F y, with the states balanced."""
    A, B1, B, C1, C, D11, D12, D21 = (
        M.toarray() if scipy.sparse.issparse(M) else M
        for M in (getattr(plant, key) for key in ("A", "B1", "B", "C1", "C", "D11", "D12", "D21"))
    )
    A, (scale, _) = scipy.linalg.matrix_balance(A + B @ F @ C, permute=False, separate=True)
    return A, (B1 + B @ F @ D21) / scale[:, None], (C1 + D12 @ F @ C) * scale, D11 + D12 @ F @ D21


def h2_norm(A, B, C, D):
    """Return the H2 norm, which is infinite if A is not stable."""
    if D.any():
        return math.inf
    if len(A) > SCHUR_STATES:
        B, C = scipy.sparse.csr_array(B), scipy.sparse.csr_array(C)
        gramian = sign_iteration(A, (B @ B.T).toarray())
        return math.inf if gramian is None else math.sqrt(C.multiply(C @ gramian).sum())
    if np.linalg.eigvals(A).real.max() >= 0:
        return math.inf
    return math.sqrt(np.vdot(C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T), C))


def hinf_norm(A, B, C, D, frequency, margin=1e-5):
    """Return the gain at `frequency`, or a higher one if the level just above it is crossed.

    The crossings are the imaginary eigenvalues of the Hamiltonian. So a result that equals the
    claimed norm confirms it to within `margin`.
    """
    n = len(A)
    if (sign_iteration(A) is None) if n > SCHUR_STATES else (np.linalg.eigvals(A).real.max() >= 0):
        return math.inf

    def gain(w):
        G = D if w == math.inf else C @ np.linalg.solve(1j * w * np.eye(n) - A, B) + D
        return scipy.linalg.svdvals(G if G.imag.any() else G.real)[0]

    reached = gain(frequency)
    level = reached * (1 + margin)
    Bs, Cs, Ds = B / math.sqrt(level), C / math.sqrt(level), D / level
    K, L = np.hsplit(np.linalg.solve(np.eye(len(D.T)) - Ds.T @ Ds, np.hstack([Ds.T @ Cs, Bs.T])), 2)
    H = np.block([[A + Bs @ K, Bs @ L], [-Cs.T @ (Cs + Ds @ K), -(A + Bs @ K).T]])
    values = np.linalg.eigvals(H)
    near_axis = np.abs(values.real) <= 1e-7 * np.abs(values) + 1e-13 * np.abs(values).max()
    crossings = np.unique(np.append(np.abs(values[near_axis].imag), 0))
    return max([reached, *map(gain, (crossings[1:] + crossings[:-1]) / 2)])


def sign_iteration(A, W=None):
    """Return X with A X + X Aᵀ + W = 0, or None if A is not stable; with no W, just that verdict.

    Newton's iteration A ← (A + A⁻¹)/2 keeps each eigenvalue in its half-plane, so A is stable if
    it comes near −I. W follows in single precision, which halves the time and errs by 1e-6.
    """
    n, size = len(A), 1.0 if W is None else np.abs(W).max()
    W = W if W is None else (W / size).astype(np.float32)
    for _ in range(25):
        inverse = scipy.linalg.inv(A)
        c = math.sqrt(_spectral_radius(inverse) / _spectral_radius(A))
        A = (c * A + inverse / c) / 2
        if W is not None:
            single = _flushed(inverse / c)
            W = _flushed(c / 2 * (W + _flushed(single @ W) @ single.T))
        E = A + np.eye(n)
        distance = math.sqrt(np.linalg.norm(E, 1) * np.linalg.norm(E, np.inf))
        if W is None and distance < 1:
            return np.empty(0)
        if distance < 5e-3:  # the solution for −I + E, up to terms in E²
            EW = _flushed(E) @ W
            return size * (W / 2 + (EW + EW.T) / 4).astype(float)
    return None


def _spectral_radius(A):
    v = np.random.default_rng(0).standard_normal(len(A))
    logs = []
    for _ in range(24):
        v = A @ (v / np.linalg.norm(v))
        logs.append(math.log(np.linalg.norm(v)))
    return math.exp(np.mean(logs[12:]))


def _flushed(M):
    """Single precision without subnormal products, which are very slow."""
    M = M.astype(np.float32)
    M[np.abs(M) < 1e-14 * np.abs(M).max()] = 0
    return M
