import pickle
from functools import partial

import gfloat
import gfloat.formats
import numpy as np
import pytest

import lowprec as lp

from support import oracle
from support.checks import ROOT, assert_levels_agree, assert_same, exhaustive, run_python
from support.samples import codes

pytestmark = pytest.mark.usefixtures("quiet")

P3109 = {
    theirs.name: theirs
    for precision in range(1, 9)
    for domain in gfloat.Domain
    for theirs in [gfloat.formats.format_info_p3109(8, precision, gfloat.Signedness.Signed, domain)]
}
MODES = {
    "nearest_even": gfloat.RoundMode.TiesToEven,
    "nearest_away": gfloat.RoundMode.TiesToAway,
    "up": gfloat.RoundMode.TowardPositive,
    "down": gfloat.RoundMode.TowardNegative,
    "toward_zero": gfloat.RoundMode.TowardZero,
}
EVERY_CODE = np.arange(256, dtype=np.uint8)


@pytest.mark.parametrize("name", P3109)
def test_p3109_codes_and_rounding_are_gfloats(name):
    theirs, ours = P3109[name], EVERY_CODE.view(lp.float_type(name))
    values = np.array([gfloat.decode_float(theirs, code).fval for code in range(256)])
    assert_same(ours, values)
    assert np.array_equal(codes(ours.astype(str).astype(ours.dtype)), EVERY_CODE)
    assert_same(np.sort(ours), np.sort(values))
    assert_same(np.partition(ours, 200)[200], np.sort(values)[200])
    assert np.count_nonzero(ours) == 255
    info = lp.info(ours)
    assert (info.max, info.has_infinity, info.has_negative_zero) == (
        theirs.max,
        name[-1] == "e",
        False,
    )

    finite = np.sort(values[np.isfinite(values)])
    ties = (
        np.r_[finite[1:] + finite[:-1], 3 * finite[-1] - finite[-2], 3 * finite[-1], 9 * finite[0]]
        / 2
    )
    x = np.r_[values, ties, ties * (1 + 2**-40), ties * (1 - 2**-40), -0.0, -1e-300]
    for saturate in (False, True):
        for mode in MODES if name[9] in "14" else ["nearest_even"]:
            expected = [gfloat.round_float(theirs, v, MODES[mode], saturate) for v in x]
            assert_same(
                x.astype(lp.float_type(name, rounding=mode, saturate=saturate)), expected, x
            )


@pytest.mark.parametrize("name", [x for x in P3109 if x.endswith("f")])
def test_finite_formats_overflow_to_their_largest_value(name):
    largest = P3109[name].max
    for mode in oracle.MODES:
        dtype = lp.float_type(name, rounding=mode)
        x = np.array([3 * largest, -1e300, np.inf, -np.inf, np.nan]).astype(dtype)
        assert_same(x, [largest, -largest, largest, -largest, np.nan])
        assert_same(x + x, x)
        for kind in (dtype, lp.float_type(dtype, saturate=False)):
            assert eval(repr(np.dtype(kind)), {"lowprec": lp}) is kind


@pytest.mark.parametrize(
    "name",
    [
        "p3109_k8p1se",
        "p3109_k8p4se",
        *exhaustive(*(x for x in P3109 if x[9:] not in ("1se", "4se"))),
    ],
)
def test_p3109_arithmetic(name):
    dtype = lp.float_type(name)
    a, b = np.meshgrid(EVERY_CODE.view(dtype), EVERY_CODE.view(dtype))
    for operation in ("add", "multiply", "divide"):
        ufunc = oracle.OPERATIONS[operation]
        assert_same(
            ufunc(a, b).ravel()[::7],
            oracle.by_rationals(dtype, operation, a.ravel()[::7], b.ravel()[::7]),
        )
        assert_levels_agree(partial(ufunc, a, b))
    for work in (
        np.exp,
        np.sqrt,
        np.spacing,
        np.floor,
        partial(np.max, axis=0),
        partial(np.argmin, axis=1),
        lambda x: x[:, :9] @ x[:9],
    ):
        assert_levels_agree(partial(work, a + b))


def test_names():
    assert lp.float_type("p3109_k8p4sf", saturate=False) is lp.float8_e4m3fnuz
    assert lp.float_type("float8_e4m3fnuz", emin=-10, emax=4) is lp.float8_e4m3b11fnuz
    dtype = lp.float_type("p3109_k8p4se", rounding="up")
    assert lp.info(dtype).name == "lowprec_t4_emin-7_emax7_extended_up"
    assert repr(np.dtype(dtype)) == "lowprec.float_type('p3109_k8p4se', rounding='up')"
    assert np.array([232, 233], lp.float_type("p3109_k8p4se")).tolist() == [224, np.inf]
    with pytest.raises(ValueError, match="signed only"):
        lp.float_type("p3109_k8p4ue")
    with pytest.raises(ValueError, match="precision must be an integer from 2"):
        lp.float_type("fp16", precision=1)


def test_stored_arrays_open_in_a_fresh_process():
    folder = ROOT / "tests" / "fixtures"
    code = """
        import sys, numpy as np, lowprec as lp
        with lp.load(sys.argv[1]) as archive:
            for name, x in archive.items():
                assert x.dtype == lp.float_type(name, saturate=False)
                assert x.tobytes() == bytes(range(256))
            print(len(archive))
    """
    assert run_python(code, folder / "p3109.npz") == "17"
    for name, x in pickle.loads((folder / "p3109.pickle").read_bytes()).items():
        assert (x.dtype, x.tobytes()) == (lp.float_type(name, saturate=False), bytes(range(256)))
