"""Dense linear algebra for small matrices whose rows are whole quads."""

from math import sqrt

from agents.estimation.compiler import inlined, lean
from agents.estimation.quads import entry, load, spread, store
from protocols.messages import Array

LEAST_PIVOT = 1e-18


@inlined
def padded(size: int) -> int:
    """The least whole number of quads' entries that holds `size`."""
    return (size + 3) & ~3


@lean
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
        for j in range(i):
            A[i, j] = 0.0


@lean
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


@lean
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


@lean
def multiply(A: Array, B: Array, depth: int, C: Array) -> None:
    """C = A[:depth]ᵀ B[:depth], a block of four by four at a time."""
    for i in range(0, A.shape[1], 4):
        for j in range(0, B.shape[1], 4):
            first = second = third = fourth = spread(0.0)
            for k in range(depth):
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
def combine(weights: Array, B: Array, depth: int, out: Array, row: int) -> None:
    """out[row] = weights[:depth]ᵀ B[:depth]."""
    for j in range(0, B.shape[1], 4):
        total = spread(0.0)
        for k in range(depth):
            total = total + weights[k] * load(B, k, j)
        store(out, row, j, total)
