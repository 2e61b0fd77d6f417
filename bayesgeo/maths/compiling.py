"""How hot loops are compiled: once, to disk, and free of Python's lock."""

from typing import Any

from numba import njit, types
from numba.extending import intrinsic

compiled = njit(cache=True, nogil=True, fastmath={"contract", "arcp"}, error_model="numpy")


@intrinsic
def use_wide_vectors(_: Any) -> Any:
    """Let the calling function use 512-bit registers where there are any; LLVM stops at 256."""

    def mark(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own add() knows no attributes with values.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), mark
