"""A named tuple of arrays, which compiled code is handed as one pointer.

Numba passes a tuple by value, and the model's would be some two hundred words in every call. Code for all those words
would take most of the time to compile.
"""

import functools
import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)


class _ReferenceType(types.Type):
    """It points to each array's address and shape in turn."""

    def __init__(self, name: str, arrays: dict[str, Any]) -> None:
        self.arrays = arrays
        self.offsets = dict(
            zip(arrays, itertools.accumulate((1 + one.ndim for one in arrays.values()), initial=0), strict=False)
        )
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.arrays.items())


@functools.cache
def _type_of(kind: Any, arrays: tuple[tuple[np.dtype, int], ...]) -> _ReferenceType:
    members = [types.Array(from_dtype(dtype), dimensions, "C") for dtype, dimensions in arrays]
    return _ReferenceType(kind.__name__, dict(zip(kind._fields, members, strict=True)))


class Reference:
    """It keeps the arrays alive, and compiled code sees whatever is written into them."""

    def __init__(self, arrays: Any) -> None:
        if not all(one.flags.c_contiguous for one in arrays):
            raise TypeError(f"the arrays of a {type(arrays).__name__} must be contiguous")
        self._arrays = arrays
        self._words = np.array([word for one in arrays for word in (one.ctypes.data, *one.shape)], np.int64)
        self.address = self._words.ctypes.data
        self._numba_type_ = _type_of(arrays.__class__, tuple((one.dtype, one.ndim) for one in arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy points to the copied arrays."""
        return Reference, (self._arrays,)


register_model(_ReferenceType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@unbox(_ReferenceType)
def _unbox(_: Any, reference: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(reference, "address")
    pointer = call.builder.inttoptr(call.pyapi.long_as_longlong(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: _ReferenceType, name: str) -> Any:
        return kind.arrays.get(name)


@lower_getattr_generic(_ReferenceType)
def _array(context: Any, builder: Any, kind: _ReferenceType, pointer: Any, name: str) -> Any:
    member = kind.arrays[name]
    words = [builder.load(builder.gep(pointer, [_WORD(kind.offsets[name] + at)])) for at in range(1 + member.ndim)]
    for word in words:  # No store can change them, so they may be read once, outside a loop.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array, size = (
        context.make_array(member)(context, builder),
        context.get_abi_sizeof(context.get_data_type(member.dtype)),
    )
    strides = list(itertools.accumulate(words[:1:-1], builder.mul, initial=_WORD(size)))[::-1]
    populate_array(array, builder.inttoptr(words[0], array.data.type), words[1:], strides, size, meminfo=None)
    return array._getvalue()
