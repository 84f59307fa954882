"""Loops that Numba compiles to machine code.

An hour's work is on arrays of some 48 numbers, where a call to numpy costs more than its arithmetic. A *kernel* does
such work in plain loops. It keeps to loops, scalars, `np.empty` and `np.zeros`, since array expressions are slow to
compile. Numba renews its cache only when a kernel's own file changes, so what it uses from another file must not
change alone: pass such values as arguments, or delete the `__pycache__` folders.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_type_hints

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_EITHER = "either precision"  # the kernel is compiled for both


class Array(NamedTuple):
    """Contiguous and writable. A kernel also takes any other array, but is then compiled once more."""

    dtype: str
    dimensions: int


Doubles = Annotated[np.ndarray, Array("float64", 1)]
Doubles2D = Annotated[np.ndarray, Array("float64", 2)]
Singles = Annotated[np.ndarray, Array("float32", 1)]
Singles2D = Annotated[np.ndarray, Array("float32", 2)]
Singles3D = Annotated[np.ndarray, Array("float32", 3)]
Indices = Annotated[np.ndarray, Array("int64", 1)]
Indices2D = Annotated[np.ndarray, Array("int64", 2)]
Reals = Annotated[np.ndarray, Array(_EITHER, 1)]
Reals2D = Annotated[np.ndarray, Array(_EITHER, 2)]

KERNELS: list["Kernel"] = []


class Kernel:
    """Numba is imported at the first call, so a command that forecasts nothing is spared half a second and 100 MB."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self.signatures: set[tuple[Any, ...]] = set()  # as annotated, once it is compiled
        self._options = {"error_model": "numpy", **options}  # a division by zero gives inf or NaN, as in numpy
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.machine_code(*arguments)

    @cached_property
    def machine_code(self) -> Any:
        try:
            return self._compile(cache=True)
        except Exception:  # no folder can be written, or the cache is damaged. A fault in the kernel comes again.
            return self._compile(cache=False)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when one kernel calls another."""
        return self.machine_code._numba_type_

    def _compile(self, cache: bool) -> Any:
        import numba

        def numba_type(hint: Any, precision: str) -> Any:
            if hint in (int, float, bool):
                return numba.typeof(hint())
            dtype, dimensions = get_args(hint)[1]
            return numba.types.Array(
                numba.from_dtype(np.dtype(precision if dtype == _EITHER else dtype)), dimensions, "C"
            )

        hints = [hint for name, hint in get_type_hints(self.function, include_extras=True).items() if name != "return"]
        self.signatures = {tuple(numba_type(hint, each) for hint in hints) for each in ("float32", "float64")}
        dispatcher = numba.njit(cache=cache, **self._options)(self.function)
        for signature in self.signatures:
            dispatcher.compile(signature)
        return dispatcher


def compiled(function: Function) -> Function:
    """A kernel, for the types that its arguments are annotated with. An index out of bounds raises, as in Python."""
    return cast(Function, Kernel(function, boundscheck=True))


def vectorised(function: Function) -> Function:
    """A kernel for long loops, which the processor takes several numbers at a time.

    Its sums may be added in any order, and its indices are not checked, so they must follow from the arrays' shapes.
    A `compiled` kernel that is first compiled by a call from this one may add in any order too.
    """
    return cast(Function, Kernel(function, fastmath={"reassoc", "contract"}))


def compile_all() -> None:
    """Every kernel that has been imported, so that no forecast has to wait for one."""
    for kernel in KERNELS:
        _ = kernel.machine_code
