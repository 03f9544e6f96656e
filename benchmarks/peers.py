"""The same work in other libraries. Each is an optional install."""

from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

import lowprec as lp


class Unsupported(Exception):
    """The peer cannot do this work with this arithmetic."""


class Peer:
    """Holds numbers of one format. By default, it rounds float64 results as chop's users do."""

    package = ""

    def __init__(self, dtype):
        self.info = lp.info(dtype)
        self.exponent_bits = (2 * self.info.emax + 1).bit_length()
        self.stochastic = self.info.rounding == "stochastic"
        self.module = import_module(self.package)

    def round(self, x):
        raise Unsupported

    def load(self, x):
        return x.astype(np.float64)

    def unload(self, x):
        return np.asarray(x).astype(np.float64)

    def add(self, a, b):
        return self.round(a + b)

    def multiply(self, a, b):
        return self.round(a * b)

    def exp(self, a):
        return self.round(np.exp(a))

    def cast(self, x):
        return self.round(x)

    def sum(self, a):
        raise Unsupported

    def matmul(self, a, b):
        total = self.multiply(a[:, :1], b[:1])
        for k in range(1, a.shape[1]):
            total = self.add(total, self.multiply(a[:, k : k + 1], b[k : k + 1]))
        return total


class NativePeer(Peer):
    """A library with a type of its own, whose operators round."""

    def round(self, x):
        return x

    def native_name(self):
        names = {(8, 127): "bfloat16", (11, 15): "float16"}
        if (
            self.info.rounding != "nearest_even"
            or (self.info.precision, self.info.emax) not in names
        ):
            raise Unsupported
        return names[self.info.precision, self.info.emax]


class MlDtypes(NativePeer):
    package = "ml_dtypes"

    def load(self, x):
        return self.cast(x.astype(np.float64))

    def cast(self, x):
        if self.native_name() != "bfloat16":
            raise Unsupported
        return x.astype(self.module.bfloat16)

    def sum(self, a):
        return a.sum()


class PyTorch(NativePeer):
    package = "torch"

    def load(self, x):
        self.module.set_num_threads(1)
        return self.cast(x.astype(np.float64))

    def cast(self, x):
        return self.module.from_numpy(x).to(getattr(self.module, self.native_name()))

    def unload(self, x):
        return x.double().numpy()

    def exp(self, a):
        return a.exp()


class APyTypes(NativePeer):
    package = "apytypes"

    def load(self, x):
        self.module.reset_thread_pool(1)
        modes = self.module.QuantizationMode
        mode = {"nearest_even": "TIES_EVEN", "stochastic": "STOCH_WEIGHTED"}[self.info.rounding]
        self.module.set_float_quantization_mode(getattr(modes, mode))
        return self.cast(x.astype(np.float64))

    def cast(self, x):
        return self.module.APyFloatArray.from_array(x, self.exponent_bits, self.info.precision - 1)

    def unload(self, x):
        return x.to_numpy() if hasattr(x, "to_numpy") else np.float64(float(x))

    def exp(self, a):
        raise Unsupported

    def sum(self, a):
        return a.sum()

    def matmul(self, a, b):
        return a @ b


class Pychop(Peer):
    package = "pychop"

    def __init__(self, dtype):
        super().__init__(dtype)
        mode = 5 if self.stochastic else 1
        self.round = self.module.Chop(self.exponent_bits, self.info.precision - 1, rmode=mode)


class Gfloat(Peer):
    package = "gfloat"

    def round(self, x):
        formats = import_module("gfloat.formats")
        names = {(8, 127): "bfloat16", (11, 15): "binary16"}
        if (self.info.precision, self.info.emax) not in names:
            raise Unsupported
        spec = getattr(formats, f"format_info_{names[self.info.precision, self.info.emax]}")
        if not self.stochastic:
            return self.module.round_ndarray(spec, x)
        bits = np.random.default_rng().integers(2**16, size=x.shape)
        mode = self.module.RoundMode.Stochastic
        return self.module.round_ndarray(spec, x, mode, srbits=bits, srnumbits=16)


PEERS = [x for x in (MlDtypes, APyTypes, Pychop, Gfloat, PyTorch) if find_spec(x.package)]


def versions():
    return (
        ", ".join(f"{peer.package} {version(peer.package)}" for peer in PEERS) or "none installed"
    )
