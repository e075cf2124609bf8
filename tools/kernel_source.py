"""Joins vp4l_ros/kernels into one Cython source, with C types in place of the annotations.

Cython's own pure Python mode would make Cython a need at run time, and the release that Ubuntu
22.04 ships cannot call C's maths from it.
"""

from __future__ import annotations

import ast
import re
import zlib
from pathlib import Path

_Type = str | tuple[str, ...]
_Types = dict[str, _Type]
_C_TYPES = {
    "None": "void",
    "int": "Py_ssize_t",
    "float": "double",
    "Image": "const unsigned char[:, ::1]",
    "Contour": "const int[:, ::1]",
    "Points": "float[:, ::1]",
    "Vector": "double[::1]",
    "Table": "double[:, ::1]",
}
# These clamp every index, and are the innermost loops. All other kernels check their bounds.
_UNCHECKED = {
    "weigh_scans",
    "_weigh_scan",
    "_step",
    "_line",
    "slope_bias",
    "locate_step",
    "_misfit",
    "_gather",
}
_HEADER = """\
# cython: language_level=3, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, binding=False
cimport cython
from cython.view cimport array
from libc.math cimport M_PI as pi
from libc.math cimport asin, atan2, ceil, cos, exp, floor, hypot, log, sin, sqrt, tanh
from libc.string cimport memset

cdef inline Py_ssize_t _to_int(double value):
    return <Py_ssize_t>value

cdef inline double _to_float(double value):
    return value

cdef double[::1] new_vector(Py_ssize_t size):
    cdef array made = array((size,), sizeof(double), "d")
    memset(made.data, 0, made.len)
    return made

cdef double[:, ::1] new_table(Py_ssize_t rows, Py_ssize_t columns):
    cdef array made = array((rows, columns), sizeof(double), "d")
    memset(made.data, 0, made.len)
    return made
"""


def cython_source(folder: Path) -> str:
    paths = sorted(set(folder.glob("*.py")) - {folder / "__init__.py", folder / "arrays.py"})
    # The package checks these, so that an edited kernel never runs in its old, compiled form.
    checksums = {path.name: zlib.crc32(path.read_bytes()) for path in paths}
    nodes = [node for path in paths for node in ast.parse(path.read_bytes()).body]
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    constants = [node for node in nodes if isinstance(node, ast.Assign)]
    types: _Types = {"len": "int", "int": "int", "new_vector": "Vector", "new_table": "Table"}
    types |= {"pi": "float"} | {each.name: _annotated(each.returns) for each in functions}
    types |= {each.targets[0].id: _type_of(each.value, types) for each in constants}
    parts = [_HEADER, f"CHECKSUMS = {checksums}"]
    parts += [f"cdef {_in_c(types[each.targets[0].id])} {ast.unparse(each)}" for each in constants]
    return "\n\n".join(parts + [_function(each, types) for each in functions]) + "\n"


def _function(function: ast.FunctionDef, shared: _Types) -> str:
    given = {each.arg: _annotated(each.annotation) for each in function.args.args}
    found = _local_types(function, shared | given)
    for node in list(ast.walk(function)):
        if isinstance(node, ast.Call) and node.func.id in ("int", "float"):
            node.func.id = f"_to_{node.func.id}"
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):  # C would round integers.
            node.left = ast.Call(ast.Name("_to_float"), [node.left], [])
    # Cython 0.29 takes a length for unsigned.
    body = re.sub(r"\blen\((\w+)\)", r"\1.shape[0]", ast.unparse(function)).splitlines()[1:]
    arguments = ", ".join(f"{_in_c(kind)} {name}" for name, kind in given.items())
    result = shared[function.name]
    errors = "except? -1" if result in ("float", "int") else "except *"
    keyword = "cdef inline" if function.name.startswith("_") else "cpdef"
    lines = ["@cython.boundscheck(False)"] * (function.name in _UNCHECKED)
    lines += [f"{keyword} {_in_c(result)} {function.name}({arguments}) {errors}:"]
    lines += [f"    cdef {_in_c(kind)} {name}" for name, kind in found.items() if name not in given]
    return "\n".join(lines + body)


def _local_types(function: ast.FunctionDef, known: _Types) -> _Types:
    """A name is an integer until something else is assigned to it.

    Cython's own inference leaves a sum in a loop as a Python object, which is forty times slower.
    """
    found: _Types = {}

    def assign(target: ast.expr, kind: _Type) -> None:
        if isinstance(target, ast.Tuple):
            for each, its_kind in zip(target.elts, kind, strict=True):
                assign(each, its_kind)
        elif isinstance(target, ast.Name) and found.get(target.id, "int") == "int":
            found[target.id] = kind

    before = None
    while found != before:
        before = dict(found)
        for node in ast.walk(function):
            if isinstance(node, ast.For):
                assign(node.target, "int")
            elif isinstance(node, ast.Assign):
                assign(node.targets[0], _type_of(node.value, found | known))
            elif isinstance(node, ast.AugAssign):
                assign(
                    node.target,
                    _type_of(ast.BinOp(node.target, node.op, node.value), found | known),
                )
    return found


def _type_of(node: ast.AST, types: _Types) -> _Type:
    def widest(*parts: ast.AST) -> str:
        return "float" if any(_type_of(each, types) == "float" for each in parts) else "int"

    match node:
        case ast.Constant(value):
            return type(value).__name__
        case ast.Name(name):
            return types.get(name, "int")
        case ast.Tuple(parts):
            return tuple(_type_of(each, types) for each in parts)
        case ast.Subscript(ast.Name(name)):
            return "float" if types.get(name) in ("Points", "Vector", "Table") else "int"
        case ast.Call(ast.Name("min" | "max" | "abs"), parts) | ast.BoolOp(_, parts):
            return widest(*parts)
        case ast.Call(ast.Name(name)):
            return types.get(name, "float")
        case ast.BinOp(_, ast.Div()):
            return "float"
        case ast.BinOp(left, _, right) | ast.IfExp(_, left, right):
            return widest(left, right)
        case ast.UnaryOp(ast.USub(), operand):
            return _type_of(operand, types)
    return "int"  # A comparison, or an array's shape.


def _annotated(annotation: ast.expr) -> _Type:
    if isinstance(annotation, ast.Subscript):
        return tuple(ast.unparse(each) for each in annotation.slice.elts)
    return ast.unparse(annotation)


def _in_c(kind: _Type) -> str:
    return f"({', '.join(map(_in_c, kind))})" if isinstance(kind, tuple) else _C_TYPES[kind]
