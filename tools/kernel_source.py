"""Joins vp4l_ros/kernels into one Cython source, with C types in place of the annotations.

Cython's own pure Python mode would make Cython a need at run time, and the release that Ubuntu
22.04 ships cannot call C's maths from it.
"""

from __future__ import annotations

import ast
import zlib
from pathlib import Path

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
_HEADER = """\
# cython: language_level=3, infer_types=True, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, binding=False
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
    constants, functions = [], []
    for node in (node for path in paths for node in ast.parse(path.read_bytes()).body):
        if isinstance(node, ast.Assign):
            kind = _C_TYPES[type(ast.literal_eval(node.value)).__name__]
            constants.append(f"cdef {kind} {ast.unparse(node)}")
        elif isinstance(node, ast.FunctionDef):
            functions.append(_function(node))
    return "\n\n".join([_HEADER, f"CHECKSUMS = {checksums}", *constants, *functions]) + "\n"


def _function(function: ast.FunctionDef) -> str:
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("int", "float"):
            node.func.id = f"_to_{node.func.id}"
    for node in list(ast.walk(function)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):  # C would round integers.
            node.left = ast.Call(ast.Name("_to_float"), [node.left], [])
    arguments = ", ".join(f"{_c_type(each.annotation)} {each.arg}" for each in function.args.args)
    result = _c_type(function.returns)
    errors = "except? -1" if result in ("double", "Py_ssize_t") else "except *"
    kind = "cdef inline" if function.name.startswith("_") else "cpdef"
    body = ast.unparse(function).partition("\n")[2]
    return f"{kind} {result} {function.name}({arguments}) {errors}:\n{body}"


def _c_type(annotation: ast.expr) -> str:
    if isinstance(annotation, ast.Subscript):
        return f"({', '.join(_c_type(each) for each in annotation.slice.elts)})"
    return _C_TYPES[ast.unparse(annotation)]
