"""The paper's two corrections: the EKF's, and Algorithm 1's fixed point under a kernel.

With n states and p ranges, `x` is (n,) and P is (n, n); both are changed in place. Hᵀ is (n, p) padded with
zero columns to whole quads. The innovation r = y − h(x) and the diagonal of R are (p,).
"""

from math import sqrt

import numpy as np

from agents.estimation.algebra import (
    combine,
    copy,
    factor,
    multiply,
    multiply_by_upper,
    multiply_half,
    multiply_lower,
    solve,
    solve_rows,
)
from agents.estimation.innovations import Innovations, count_innovation
from agents.estimation.kernels import inverse_weight
from agents.estimation.quads import load, load_column, splat, store
from protocols.compiling.functions import allocating, compiled, inlined
from protocols.messages import Array

LEAST_STATE = 1e-9  # the stopping rule divides by the state


@allocating
def ekf_update(x: Array, P: Array, Ht: Array, r: Array, R: Array) -> Innovations:
    """K = P Hᵀ(H P Hᵀ + R)⁻¹ and x ← x + K r."""
    n, width = Ht.shape
    p = len(r)
    HP, Kt = _two(width, n)
    S, U = _two(width, width)
    PHt = np.empty((n, width))
    multiply(P, Ht, n, PHt)
    multiply(Ht, PHt, n, S)
    innovations = _add_noise(S, r, R)
    multiply(Ht, P, n, HP)
    copy(S, U)
    copy(HP, Kt)
    factor(U, p)
    solve_rows(U, Kt, p)
    for i in range(p):
        for j in range(n):
            x[j] += r[i] * Kt[i, j]
    _joseph(P, Kt, HP, S, p, PHt.reshape(width, n), np.empty((n, n)))
    return innovations


@allocating
def kernel_update(
    x: Array,
    P: Array,
    Ht: Array,
    r: Array,
    R: Array,
    kernel: int,
    bandwidth: float,
    tolerance: float,
    cap: int,
) -> tuple[Innovations, int]:
    """Iterate K = P̃Hᵀ(H P̃ Hᵀ + R̃)⁻¹, with P̃ = M Lₓ⁻¹ Mᵀ and R̃ = R Lᵧ⁻¹. Also returns the count.

    It works with G = H M. Then with a = (G Lₓ⁻¹ Gᵀ + R̃)⁻¹ r, the whitened errors of the next iterate are
    −Lₓ⁻¹Gᵀa for the state and R̃a/√R for the ranges, and M is never inverted.
    """
    n, width = Ht.shape
    p = len(r)
    Mt, M = _two(n, n)
    Gt, Wt = _two(n, width)  # Gᵀ and Lₓ⁻¹Gᵀ
    S, U = _two(width, width)
    vectors = np.zeros((5, max(n, width)))
    whitened, last, step, a, Rw = vectors[0], vectors[1], vectors[2:3], vectors[3], vectors[4]
    copy(P, Mt)
    factor(Mt, n)
    _transpose(Mt, M)
    multiply_lower(M, Ht, Gt)
    multiply(Gt, Gt, n, S)
    copy(Gt, Wt)
    copy(S, U)
    innovations = _add_noise(S, r, R)
    for i in range(p):
        Rw[i] = R[i] * inverse_weight(kernel, r[i] / sqrt(R[i]), bandwidth)

    iterations = 0
    while True:
        iterations += 1
        for i in range(p):
            U[i, i] += Rw[i]
            a[i] = r[i]
        factor(U, p)
        solve(U, a, p)
        _apply(Wt, a, p, vectors, 0)
        combine(whitened, Mt, n, step, 0)
        if _relative_change(x, last, step[0]) <= tolerance or iterations >= cap:
            break
        for i in range(p):
            Rw[i] = R[i] * inverse_weight(kernel, Rw[i] * a[i] / sqrt(R[i]), bandwidth)
        for k in range(n):
            last[k] = step[0, k]
            weight = inverse_weight(kernel, whitened[k], bandwidth)
            for j in range(0, width, 4):
                store(Wt, k, j, weight * load(Gt, k, j))
        multiply_half(Wt, Gt, U)

    for k in range(n):
        x[k] += step[0, k]
    HP, Kt = _two(width, n)
    multiply_by_upper(Wt, Mt, Kt)
    solve_rows(U, Kt, p)
    multiply(Ht, P, n, HP)
    _joseph(P, Kt, HP, S, p, Gt.reshape(width, n), M)
    return innovations, iterations


@allocating
def _two(rows: int, columns: int) -> tuple[Array, Array]:
    """Two matrices for the price of one allocation."""
    block = np.empty((2, rows, columns))
    return block[0], block[1]


@compiled
def _joseph(P: Array, Kt: Array, HP: Array, S: Array, p: int, D: Array, KD: Array) -> None:
    """P ← (I − KH) P (I − KH)ᵀ + K R Kᵀ, which is P + K D + (K D)ᵀ with D = S Kᵀ/2 − H P.

    D and KD are scratch space.
    """
    multiply(S, Kt, p, D)
    for i in range(p):
        for j in range(0, len(P), 4):
            store(D, i, j, 0.5 * load(D, i, j) - load(HP, i, j))
    multiply(Kt, D, p, KD)
    for i in range(len(P)):
        for j in range(0, len(P), 4):
            store(P, i, j, load(P, i, j) + (load(KD, i, j) + load_column(KD, j, i)))


@inlined
def _add_noise(S: Array, r: Array, R: Array) -> Innovations:
    """S ← S + R. Returns the innovations' sums against its diagonal."""
    sums = (0.0, 0.0, 0.0)
    for i in range(len(r)):
        S[i, i] += R[i]
        sums = count_innovation(sums, r[i], S[i, i])
    return sums


@inlined
def _relative_change(x: Array, last: Array, step: Array) -> float:
    total = 0.0
    for k in range(len(x)):
        total += ((step[k] - last[k]) / max(abs(x[k] + last[k]), LEAST_STATE)) ** 2
    return sqrt(total)


@inlined
def _apply(A: Array, v: Array, size: int, out: Array, row: int) -> None:
    """out[row] = A[:, :size] v."""
    for k in range(0, len(A), 4):
        total = splat(0.0)
        for i in range(size):
            total = total + v[i] * load_column(A, k, i)
        store(out, row, k, total)


@inlined
def _transpose(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for j in range(0, len(source), 4):
            store(target, i, j, load_column(source, j, i))
