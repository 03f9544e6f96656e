"""Block-scaled formats: MX, NVFP4, DeepSeek's fp8, and your own."""

from lowprec.block._array import BlockArray
from lowprec.block._formats import FORMATS, Format
from lowprec.block._quantize import quantize
from lowprec.block._unpack import frombytes, unpack

__all__ = ["FORMATS", "BlockArray", "Format", "frombytes", "quantize", "unpack"]

# Pickles name this module, whatever becomes of the private ones.
for _public in (BlockArray, Format, frombytes, quantize, unpack):
    _public.__module__ = __name__
