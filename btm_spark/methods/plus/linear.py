"""Small symmetric solves for use inside compiled loops, where a LAPACK call would dominate."""

import numpy as np

from btm_spark.core.arrays import SMALL, Floats, Ints, compiled

_LEAST_PIVOT = 1e-100  # for a column of zeros; dividing by it must not overflow
_MOST_MOVES = 4  # for each unknown, so that rounding cannot make the search cycle for ever


@compiled
def factorise(matrix: Floats, used: Ints, lower: Floats) -> None:
    """Write to `lower` the Cholesky factor of the rows and columns `used`."""
    for i in range(len(used)):
        for j in range(i + 1):
            value = matrix[used[i], used[j]]
            for k in range(j):
                value -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = value / lower[j, j]
            else:  # the floor keeps duplicate and empty columns solvable
                lower[i, i] = np.sqrt(max(value, SMALL * matrix[used[i], used[i]], _LEAST_PIVOT))


@compiled
def substitute(lower: Floats, target: Floats, used: Ints, solution: Floats) -> None:
    """Solve for the entries `used` of `solution`, given their factor."""
    for i in range(len(used)):
        value = target[used[i]]
        for k in range(i):
            value -= lower[i, k] * solution[used[k]]
        solution[used[i]] = value / lower[i, i]
    for i in range(len(used) - 1, -1, -1):
        value = solution[used[i]]
        for k in range(i + 1, len(used)):
            value -= lower[k, i] * solution[used[k]]
        solution[used[i]] = value / lower[i, i]


@compiled
def minimise_non_negative(matrix: Floats, target: Floats, x: Floats) -> None:
    """Move `x` ≥ 0 to the minimum of x'Ax/2 − b'x over x ≥ 0.

    The active-set method of Lawson and Hanson, Solving Least Squares Problems (1974), chapter 23.
    """
    size = len(x)
    lower, trial, used = np.empty((size, size)), np.empty(size), np.empty(size, np.int64)
    entering = -1
    for _ in range(_MOST_MOVES * size):
        count = 0
        for i in range(size):
            if x[i] > 0 or i == entering:
                used[count] = i
                count += 1
        factorise(matrix, used[:count], lower)
        substitute(lower, target, used[:count], trial)
        step, leaving = 1.0, -1
        for i in used[:count]:
            if trial[i] < 0 and x[i] / (x[i] - trial[i]) < step:
                step, leaving = x[i] / (x[i] - trial[i]), i
        for i in used[:count]:
            x[i] = 0.0 if i == leaving else max(x[i] + step * (trial[i] - x[i]), 0.0)
        entering = -1 if leaving >= 0 else _most_regretted(matrix, target, x)
        if leaving < 0 and entering < 0:
            return


@compiled
def _most_regretted(matrix: Floats, target: Floats, x: Floats) -> int:
    """The unused entry that would lower the loss most, by gradient² over curvature, or -1."""
    best, most = -1, SMALL
    for i in range(len(x)):
        if x[i] == 0:
            gradient = target[i]
            for j in range(len(x)):
                gradient -= matrix[i, j] * x[j]
            if gradient > 0 and gradient**2 > most * matrix[i, i]:
                best, most = i, gradient**2 / matrix[i, i]
    return best
