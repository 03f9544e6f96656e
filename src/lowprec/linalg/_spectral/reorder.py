"""Moving eigenvalues along the diagonal of a Schur form."""

import numpy as np
from numpy.linalg import LinAlgError

from lowprec._dtypes.registry import type_name
from lowprec.linalg._factor.equilibrated import factor_in_range
from lowprec.linalg._factor.householder import triangularise
from lowprec.linalg._spectral.schur_form import Schur, iterated
from lowprec.linalg._support.basics import identity
from lowprec.linalg._support.products import multiply
from lowprec.linalg._support.rotations import clearing
from lowprec.linalg._support.scaling import MATRIX, exponents_of, scaled
from lowprec.linalg._support.stacks import Array


def sorted_by(form: Schur, keys: Array) -> Schur:
    """A stable sort. Equal eigenvalues have equal keys, as do the two of a block of order 2."""
    t, z = form.t.copy(), form.z.copy()
    if t.diagonal(-1).any():
        _sort_blocks(t, z, keys)
        # The iteration has nothing to do but put the blocks in standard form again.
        t, z = iterated(t, z)
    else:
        _sort_entries(t, z, keys.copy())
    return form._replace(t=t, z=z)


def _sort_entries(t: Array, z: Array, keys: Array) -> None:
    """Odd and even neighbours take turns, so that each round's rotations run side by side."""
    parity = 0
    while (disorder := np.flatnonzero(keys[:-1] > keys[1:])).size:
        first, parity = disorder[disorder % 2 == parity], 1 - parity
        second = first + 1
        a, d = t[first, first], t[second, second]
        # Where subnormals are flushed, even the difference of distinct numbers can vanish.
        vectors = np.array([t[first, second], d - a])
        vectors[1, ~vectors.any(0)] = 1
        clearing(first, second, vectors)[0].transform(t, z)
        t[first, first], t[second, second], t[second, first] = d, a, 0
        keys[first], keys[second] = keys[second], keys[first]


def _sort_blocks(t: Array, z: Array, keys: Array) -> None:
    starts = np.flatnonzero(np.append(True, t.diagonal(-1) == 0))
    blocks = list(zip(keys[starts].tolist(), np.diff(starts, append=len(t)).tolist(), strict=True))
    for k in range(1, len(blocks)):
        start = int(starts[k])
        while k and blocks[k - 1][0] > blocks[k][0]:
            start -= blocks[k - 1][1]
            _swap_blocks(t, z, start, blocks[k - 1][1], blocks[k][1])
            blocks[k - 1 : k + 1], k = (blocks[k], blocks[k - 1]), k - 1


def _swap_blocks(t: Array, z: Array, start: int, p: int, q: int) -> None:
    """Bai and Demmel's way: if a @ x - x @ d = b, the columns of [-x; I] span the subspace of d."""
    both = slice(start, start + p + q)
    unit = scaled(t[both, both], -exponents_of(t[both, both], MATRIX))
    a, b, d = unit[:p, :p], unit[:p, p:], unit[p:, p:]
    system = np.kron(a, identity(d)) - np.kron(identity(a), d.T)
    try:
        x = factor_in_range(system).solve(b.reshape(-1, 1)).reshape(p, q)
    except LinAlgError:
        raise LinAlgError(
            f"two eigenvalues are too close to be told apart in {type_name(t.dtype)}, so the Schur "
            "form cannot be sorted. Use more precision."
        ) from None
    u = triangularise(np.vstack([-x, identity(d)])).columns(p + q)
    t[both, start:] = multiply(u.T, t[both, start:])
    t[: both.stop, both] = multiply(t[: both.stop, both], u)
    z[:, both] = multiply(z[:, both], u)
    t[start + q : both.stop, start : start + q] = 0
