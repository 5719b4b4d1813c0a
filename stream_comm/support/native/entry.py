"""Generate a kernel's *entry*: the function, in LLVM IR, through which Python calls it.

The entry takes a tuple of arguments and a pattern of types (see `loader.pattern_of`). It works in
three steps:

1. Check the arguments against the pattern, and read them. If they differ, return the pattern.
2. Release the GIL, call the kernel, and take the GIL again.
3. Turn the result into Python objects.

Numba's own wrapper works out the type of each named tuple in Python, which takes longer than most
of our kernels do.
"""

from itertools import count
from typing import Any

from llvmlite import ir
from numba import types

_BYTE, _INT, _LONG, _FLOAT = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _LONGS = _BYTE.as_pointer(), _LONG.as_pointer()

# The start of every Python object, and NumPy's PyArrayObject, which is part of its stable ABI.
_HEAD = [ir.ArrayType(_BYTE, object.__basicsize__ - 8), _POINTER]
_ARRAY = ir.LiteralStructType([*_HEAD, _POINTER, _INT, _LONGS, _LONGS, _POINTER, _POINTER, _INT])
_CLASS, _DATA, _DIMENSIONS, _SHAPE, _STRIDES, _BASE, _DTYPE, _FLAGS = range(1, 9)
_CONTIGUOUS, _ALIGNED, _WRITEABLE = 0x1, 0x100, 0x400
_EQUAL = 2  # Py_EQ


def entry_module(compiled: Any, name: str) -> ir.Module:
    """Return an LLVM module with the entry `name`, which calls a function that Numba compiled."""
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), name)
    entry = _EntryWriter(context, function)
    arguments = entry.read(function.args[0], types.Tuple(signature.args))
    entry.run(
        compiled, [entry.code.extract_value(arguments, at) for at in range(len(signature.args))]
    )
    return module


class _EntryWriter:
    """Writes the body of an entry. Its methods emit instructions, and do not run them."""

    def __init__(self, context: Any, function: ir.Function) -> None:
        self.code = ir.IRBuilder(function.append_basic_block())
        self._context, self._pattern, self._places = context, function.args[1], count(1)
        self._mismatch = function.append_basic_block()
        with self.code.goto_block(self._mismatch):
            self._return("O", self._pattern)

    def read(self, value: Any, kind: Any) -> Any:
        """Check a Python object against the pattern, and convert it to the Numba type `kind`."""
        self._require(self._field(value, _CLASS), self._item(self._pattern, next(self._places)))
        if isinstance(kind, types.BaseTuple):
            self._require(self._call("PyTuple_Size", _LONG, value), _LONG(len(kind)))
            items = [self.read(self._item(value, at), each) for at, each in enumerate(kind)]
            return self._context.make_tuple(self.code, kind, items)
        if isinstance(kind, types.Array):
            return self._read_array(value, kind)
        if kind == types.boolean:
            return self.code.icmp_signed("!=", self._call("PyObject_IsTrue", _INT, value), _INT(0))
        if kind == types.int64:
            return self._call("PyLong_AsLongLong", _LONG, value)
        return self._call("PyFloat_AsDouble", _FLOAT, value)

    def run(self, compiled: Any, arguments: list[Any]) -> None:
        """Call the kernel without the GIL, and return its result to Python or raise its failure."""
        code, context, signature = self.code, self._context, compiled.signature
        failure = self._call("PyErr_Occurred", _POINTER)  # a number that has over 64 bits
        with code.if_then(code.icmp_unsigned("!=", failure, _POINTER(None))):
            code.ret(_POINTER(None))
        kernel = context.declare_function(code.module, compiled.fndesc)
        thread = self._call("PyEval_SaveThread", _POINTER)
        status, result = context.call_conv.call_function(
            code, kernel, signature.return_type, signature.args, arguments
        )
        self._call("PyEval_RestoreThread", ir.VoidType(), thread)
        with code.if_then(status.is_error):
            advice = "run it with NUMBA_DISABLE_JIT=1 to see its exception"
            message = self._text(f"the kernel {compiled.fndesc.qualname} failed; {advice}")
            self._call("PyErr_SetString", ir.VoidType(), self._item(self._pattern, 0), message)
            code.ret(_POINTER(None))
        self._return(*self._build_arguments(result, signature.return_type))

    def _read_array(self, value: Any, kind: Any) -> Any:
        """Check a NumPy array's dtype, dimensions and flags, and wrap its memory for Numba."""
        code, context = self.code, self._context
        dtypes = self._field(value, _DTYPE), self._item(self._pattern, next(self._places))
        self._require(self._call("PyObject_RichCompareBool", _INT, *dtypes, _INT(_EQUAL)), _INT(1))
        self._require(self._field(value, _DIMENSIONS), _INT(kind.ndim))
        flags = {_CONTIGUOUS: kind.layout == "C", _WRITEABLE: kind.mutable}
        flags |= {_ALIGNED: True} if kind.aligned else {}
        wanted = sum(flag for flag, is_set in flags.items() if is_set)
        self._require(code.and_(self._field(value, _FLAGS), _INT(sum(flags))), _INT(wanted))

        shape, strides = (
            [code.load(code.gep(self._field(value, field), [_INT(at)])) for at in range(kind.ndim)]
            for field in (_SHAPE, _STRIDES)
        )
        array = context.make_array(kind)(context, code)
        data = code.bitcast(self._field(value, _DATA), array.data.type)
        item_size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=item_size, meminfo=None
        )
        return array._getvalue()

    def _build_arguments(self, value: Any, kind: Any) -> tuple[Any, ...]:
        """Return the format and the values from which Py_BuildValue makes the Python result."""
        if isinstance(kind, types.BaseTuple):
            items = [
                self._build_arguments(self.code.extract_value(value, at), each)
                for at, each in enumerate(kind)
            ]
            return f"({''.join(form for form, _ in items)})", *(item for _, item in items)
        if kind == types.none:
            return ("",)
        wide = types.float64 if isinstance(kind, types.Float) else types.int64
        value = self._context.cast(self.code, value, kind, wide)
        if isinstance(kind, types.Boolean):
            return "N", self._call("PyBool_FromLong", _POINTER, value)
        return "d" if wide == types.float64 else "L", value

    def _return(self, form: str, *values: Any) -> None:
        kind = ir.FunctionType(_POINTER, [_POINTER], var_arg=True)
        self.code.ret(
            self.code.call(self._declared("Py_BuildValue", kind), [self._text(form), *values])
        )

    def _require(self, found: Any, wanted: Any) -> None:
        """Continue if the two values are equal, and otherwise make the entry return the pattern."""
        onward = self.code.append_basic_block()
        self.code.cbranch(self.code.icmp_unsigned("==", found, wanted), onward, self._mismatch)
        self.code.position_at_end(onward)

    def _field(self, value: Any, field: int) -> Any:
        """Load a field of a NumPy array's C struct. `_CLASS` is valid for any Python object."""
        fields = self.code.bitcast(value, _ARRAY.as_pointer())
        return self.code.load(self.code.gep(fields, [_INT(0), _INT(field)]))

    def _item(self, items: Any, at: int) -> Any:
        return self._call("PyTuple_GetItem", _POINTER, items, _LONG(at))

    def _text(self, text: str) -> Any:
        return self._context.insert_const_string(self.code.module, text)

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call a function of Python's C API, whose return type is `result`."""
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.code.call(self._declared(name, kind), arguments)

    def _declared(self, name: str, kind: ir.FunctionType) -> Any:
        return self.code.module.globals.get(name) or ir.Function(self.code.module, kind, name)
