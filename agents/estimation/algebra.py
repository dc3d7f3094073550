"""Dense linear algebra for small matrices whose rows are whole quads."""

from math import sqrt

from agents.estimation.quads import entry, load, splat, store
from protocols.compiling.functions import compiled, inlined
from protocols.messages import Array

LEAST_PIVOT = 1e-18


@inlined
def padded(size: int) -> int:
    """The least whole number of quads' entries that holds `size`."""
    return (size + 3) & ~3


@compiled
def factor(A: Array, size: int) -> None:
    """Overwrite the upper triangle of A with U, where UᵀU = A[:size, :size], and clear the lower."""
    width = padded(size)
    for i in range(size):
        for j in range(i & ~3, width, 4):
            row = load(A, i, j)
            for k in range(i):
                row = row - entry(A, k, i) * load(A, k, j)
            store(A, i, j, row)
        scale = 1 / sqrt(max(A[i, i], LEAST_PIVOT))
        for j in range(i & ~3, width, 4):
            store(A, i, j, scale * load(A, i, j))
        A[i, i] = 1 / scale
    for i in range(size):
        for j in range(0, i & ~3, 4):
            store(A, i, j, splat(0.0))
        for j in range(i & ~3, i):
            A[i, j] = 0.0


@compiled
def solve(U: Array, b: Array, size: int) -> None:
    """Overwrite the vector b with (UᵀU)⁻¹ b."""
    for i in range(size):
        total = b[i]
        for k in range(i):
            total -= entry(U, k, i) * b[k]
        b[i] = total * (1 / U[i, i])
    for i in range(size - 1, -1, -1):
        total = b[i]
        for k in range(size - 1, i, -1):
            total -= entry(U, i, k) * b[k]
        b[i] = total * (1 / U[i, i])


@compiled
def solve_rows(U: Array, B: Array, size: int) -> None:
    """Overwrite the matrix B with (UᵀU)⁻¹ B."""
    for i in range(size):
        scale = 1 / U[i, i]
        for j in range(0, B.shape[1], 4):
            row = load(B, i, j)
            for k in range(i):
                row = row - entry(U, k, i) * load(B, k, j)
            store(B, i, j, scale * row)
    for i in range(size - 1, -1, -1):
        scale = 1 / U[i, i]
        for j in range(0, B.shape[1], 4):
            row = load(B, i, j)
            for k in range(size - 1, i, -1):
                row = row - entry(U, i, k) * load(B, k, j)
            store(B, i, j, scale * row)


@compiled
def multiply(A: Array, B: Array, depth: int, C: Array) -> None:
    """C = A[:depth]ᵀ B[:depth]."""
    for i in range(0, A.shape[1], 4):
        for j in range(0, B.shape[1], 4):
            _block(A, B, i, j, 0, depth, C)


@compiled
def multiply_lower(L: Array, B: Array, C: Array) -> None:
    """C = Lᵀ B for a lower triangular L."""
    for i in range(0, L.shape[1], 4):
        for j in range(0, B.shape[1], 4):
            _block(L, B, i, j, i, len(L), C)


@compiled
def multiply_by_upper(A: Array, U: Array, C: Array) -> None:
    """C = Aᵀ U for an upper triangular U."""
    for i in range(0, A.shape[1], 4):
        for j in range(0, U.shape[1], 4):
            _block(A, U, i, j, 0, j + 4, C)


@compiled
def multiply_half(A: Array, B: Array, C: Array) -> None:
    """The upper triangle of C = Aᵀ B, which is all that `factor` reads of a symmetric product."""
    for i in range(0, A.shape[1], 4):
        for j in range(i, B.shape[1], 4):
            _block(A, B, i, j, 0, len(A), C)


@inlined
def _block(A: Array, B: Array, i: int, j: int, start: int, stop: int, C: Array) -> None:
    """Four rows and columns of Aᵀ B, summed in registers over the rows from `start` to `stop`."""
    first = second = third = fourth = splat(0.0)
    for k in range(start, stop):
        row = load(B, k, j)
        first = first + entry(A, k, i) * row
        second = second + entry(A, k, i + 1) * row
        third = third + entry(A, k, i + 2) * row
        fourth = fourth + entry(A, k, i + 3) * row
    store(C, i, j, first)
    store(C, i + 1, j, second)
    store(C, i + 2, j, third)
    store(C, i + 3, j, fourth)


@inlined
def copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(0, source.shape[1], 4):
            store(target, i, j, load(source, i, j))


@inlined
def combine(weights: Array, B: Array, depth: int, out: Array, row: int) -> None:
    """out[row] = weights[:depth]ᵀ B[:depth]."""
    for j in range(0, B.shape[1], 4):
        total = splat(0.0)
        for k in range(depth):
            total = total + weights[k] * load(B, k, j)
        store(out, row, j, total)
