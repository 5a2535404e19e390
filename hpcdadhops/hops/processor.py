"""Instructions and hints that Numba has no name for. None changes a result beyond rounding."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT32 = ir.IntType(32)


@intrinsic
def flush_subnormals(_: Any, flush: Any) -> Any:
    """Set whether this thread rounds subnormal numbers to zero; x86 can be 100 times slower on them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if platform.machine() != "x86_64":
            return
        register = cgutils.alloca_once(builder, _INT32)
        address = builder.bitcast(register, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [address])
        others = builder.and_(builder.load(register), _INT32(~0x8000))
        builder.store(builder.or_(others, builder.select(values[0], _INT32(0x8000), _INT32(0))), register)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [address])

    return types.void(types.boolean), generate


@intrinsic
def keep_loops_rolled(_: Any) -> Any:
    """Stop LLVM from unrolling the loops of the calling function; that costs time where they are short."""
    return types.void(), lambda context, builder, *unused: builder.function.attributes.add("optsize")


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring `array[at]` into the cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, types.int64), generate


@intrinsic
def ticks(_: Any) -> Any:
    """The processor's cycle counter, for profiles; 0 where reading it may not be allowed."""

    def generate(context: Any, builder: Any, *unused: Any) -> Any:
        if platform.machine() != "x86_64":
            return ir.IntType(64)(0)
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.readcyclecounter"), [])

    return types.int64(), generate
