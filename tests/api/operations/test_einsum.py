import itertools

import numpy as np
import pytest

import lowprec as lp

from support.checks import assert_same

SIZES = {"i": 3, "j": 4, "k": 5, "l": 2, "B": 2}
CASES = [
    *("ij,jk->ik", "ij,kj->ki", "Bij,Bjk->Bik", "i,i->", "i,j->ij", "ij,ij->ij", "ij,ij->"),
    *("ii->i", "ii->", "ij->ji", "ijk->j", "ij,k->i", "ijk,kjl->il", "iij,j->i", ",i->i"),
    *("ij,jk,kl->il", "i,ij,j->", "i,j,k->kji"),
]


def written_out(subscripts, *arrays):
    """The documented rule, in np.float16 scalars."""
    terms, output = subscripts.split("->")
    labels = list(dict.fromkeys(terms.replace(",", "")))
    result = np.zeros([SIZES[x] for x in output], np.float16)
    for indices in itertools.product(*(range(SIZES[x]) for x in labels)):
        at = dict(zip(labels, indices, strict=True))
        product = np.float16(1)
        for term, array in zip(terms.split(","), arrays, strict=True):
            product *= np.float16(array[tuple(map(at.get, term))])
        result[tuple(map(at.get, output))] += product
    return result


def shapes(subscripts):
    return [[SIZES[x] for x in term] for term in subscripts.split("->")[0].split(",")]


@pytest.mark.parametrize("subscripts", CASES)
def test_every_operation_rounds(subscripts, rng):
    arrays = [rng.normal(size=shape).astype(lp.fp16) for shape in shapes(subscripts)]
    result = lp.einsum(subscripts, *arrays)
    assert result.dtype == lp.fp16
    assert_same(result, written_out(subscripts, *arrays))


@pytest.mark.parametrize("optimize", [False, True, "optimal"])
@pytest.mark.parametrize(
    ("subscripts", "sizes"),
    [(case, shapes(case)) for case in CASES]
    + [
        ("ij,jk", [(3, 4), (4, 2)]),
        ("ba", [(3, 4)]),
        ("bA, c", [(3, 4), (2,)]),
        ("...ij,...jk", [(5, 1, 3, 4), (2, 4, 2)]),
        ("i...i->...", [(3, 2, 3)]),
        ("ij,ij->i", [(3, 1), (1, 4)]),
        ("ij,jk", [(3, 0), (0, 2)]),
    ],
)
def test_the_meaning_is_numpys(subscripts, sizes, optimize, rng):
    arrays = [rng.integers(-2, 3, shape).astype(np.float64) for shape in sizes]
    result = lp.einsum(subscripts, *(x.astype(lp.fp16_sr) for x in arrays), optimize=optimize)
    assert result.dtype == lp.fp16_sr
    assert np.array_equal(result, np.einsum(subscripts, *arrays))


def test_the_other_arguments(rng):
    a, b = rng.normal(size=(2, 30, 30)).astype(lp.bfloat16)
    assert_same(lp.einsum(a, [0, 1], b, [1, 2]), a @ b)
    assert_same(lp.einsum(a, [..., 1], b, [1, 2], [2, ...]), (a @ b).T)
    assert lp.einsum("ij,jk", a, b, order="F").flags.f_contiguous
    assert type(lp.einsum("ii", a)) is lp.bfloat16
    out = np.empty((30, 30), lp.bfloat16)
    assert lp.einsum("ij,jk", a, b, out=out) is out
    assert_same(out, a @ b)
    assert_same(lp.einsum("ij,jk", a, b, dtype=lp.tf32), a.astype(lp.tf32) @ b)
    assert lp.einsum("ij,jk", a, np.eye(30)).dtype == np.float64
    assert lp.einsum("i,i", [1, 2], [3, 4]) == 11


def test_errors():
    a = np.ones((2, 3), lp.fp16)
    for subscripts, message in [("ij,ij,k", "operands"), ("ij,jk", "disagree"), ("ij,ij->z", "z")]:
        with pytest.raises(ValueError, match=message):
            lp.einsum(subscripts, a, a)
    with pytest.raises(ValueError, match="out has shape"):
        lp.einsum("ij->i", a, out=a)
    with pytest.raises(TypeError, match="safe"):
        lp.einsum("ij", a, dtype=lp.bfloat16)
    with pytest.raises(TypeError, match="rounding options"):
        lp.einsum("ij,ij", a, a.astype(lp.fp16_sr))


def test_twins_of_sixteen_bytes():
    z = np.array([[1 + 2j, 3], [-1j, 2 - 1j]])
    for subscripts, count in [("ii->i", 1), ("ij,ji", 2), ("ij,jk,kk->i", 3)]:
        actual = lp.einsum(subscripts, *[z.astype(lp.complex_type("fp64"))] * count)
        assert actual.dtype == lp.complex_type("fp64")
        assert np.array_equal(actual, np.einsum(subscripts, *[z] * count))
