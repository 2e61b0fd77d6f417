"""How hot loops are compiled: once, to disk where possible, and free of Python's lock."""

from collections.abc import Callable
from typing import Any

from numba import njit, types
from numba.extending import intrinsic


def cached_jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``njit`` with its cache, or without if neither the package nor the home can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            return njit(**options)(function)

    return decorate


compiled = cached_jit(nogil=True, fastmath={"contract", "arcp"}, error_model="numpy")


@intrinsic
def use_wide_vectors(_: Any) -> Any:
    """Let the calling function use 512-bit registers where there are any; LLVM stops at 256."""

    def mark(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own add() knows no attributes with values.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), mark
