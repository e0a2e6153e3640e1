"""The one way in which sample loops are compiled.

numba turns a kernel into a function of numbers and addresses, whose machine code is kept on disk.
Later runs load that with llvmlite alone, since importing numba takes longer than analysing
millions of symbols.
"""

from dsp.jit.calling import intrinsic, kernel

__all__ = ["intrinsic", "kernel"]
