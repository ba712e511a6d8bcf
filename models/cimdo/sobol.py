"""Scrambled Sobol points.

SciPy's take half a second to import, a tenth of a usual run, so the few dimensions that a study
of sectors needs are made here.
"""

import numpy as np

_BITS = 30
# Joe and Kuo, "Constructing Sobol sequences with better two-dimensional projections": for each
# dimension after the first, the primitive polynomial's bits and the first direction numbers.
_DIRECTIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
)


def sobol_points(dimensions: int, points: int, scramble: int | None) -> np.ndarray:
    """Return Sobol points strictly inside the unit cube, [dimension, point].

    `points` is a power of two. `scramble` seeds the scrambling, and None leaves it out.
    """
    if dimensions > len(_DIRECTIONS) + 1:
        from scipy.stats import qmc

        engine = qmc.Sobol(dimensions, scramble=scramble is not None, rng=scramble)
        return engine.random(points).T + 2.0 ** -(_BITS + 1)
    numbers = [[1] * _BITS, *(_extended(*row) for row in _DIRECTIONS[: dimensions - 1])]
    places = np.arange(_BITS)[::-1]
    directions = np.array(numbers) << places
    made = np.zeros((dimensions, 1), dtype=np.int64)
    if scramble is not None:  # a random lower-triangular matrix on the digits, and a random shift
        random = np.random.default_rng(scramble)
        matrix = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS)), -1)
        digits = directions[:, None, :] >> places[:, None] & 1
        scrambled = (digits + matrix @ digits) % 2
        directions = (scrambled << places[:, None]).sum(axis=1)
        made = random.integers(2**_BITS, size=(dimensions, 1))
    for level in range(points.bit_length() - 1):
        made = np.hstack([made, made[:, ::-1] ^ directions[:, [level]]])
    return (made + 0.5) / 2**_BITS


def _extended(polynomial: int, first: tuple[int, ...]) -> list[int]:
    numbers = list(first)
    degree = len(first)
    while len(numbers) < _BITS:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            following ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
        numbers.append(following)
    return numbers
