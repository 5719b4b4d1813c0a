"""The operations that kernels have and Python lacks, as LLVM code. `compiled.py` describes them."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_POINTER, _INT = ir.IntType(8).as_pointer(), ir.IntType(32)


@intrinsic
def prefetch(_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, code, arguments[0])
        offset = code.mul(arguments[1], code.extract_value(view.strides, 0))
        address = code.gep(code.bitcast(view.data, _POINTER), [offset])
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INT, _INT, _INT])
        hint = code.module.declare_intrinsic("llvm.prefetch", [_POINTER], kind)
        code.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # for reading, keep cached, data

    return numba.void(array, numba.int64), emit


@intrinsic
def trailing_zeros(_context: Any, bits: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        return code.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), emit


@intrinsic
def uniform(_context: Any, draws: Any) -> Any:
    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [_POINTER])
        function = code.inttoptr(code.extract_value(arguments[0], 0), kind.as_pointer())
        return code.call(function, [code.inttoptr(code.extract_value(arguments[0], 1), _POINTER)])

    return numba.float64(draws), emit
