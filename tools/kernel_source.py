"""Joins vp4l_ros/kernels into one Cython source, with C types in place of the annotations.

Cython's own pure Python mode would make Cython a need at run time, and the release that Ubuntu
22.04 ships cannot call C's maths from it.
"""

from __future__ import annotations

import ast
import re
import zlib
from pathlib import Path

_Type = str | tuple["_Type", ...]
_Types = dict[str, _Type]
_NUMBERS = {"None": "void", "int": "Py_ssize_t", "float": "double"}
_ALIASES: _Types = {"Triple": ("float",) * 3, "Matrix": (("float",) * 3,) * 3}
# The element in C, its letter in the buffer protocol, and the number of axes.
_ARRAYS = {
    "Image": ("unsigned char", "B", 2),
    "Contour": ("int", "i", 2),
    "Indices": ("long", "l", 1),
    "IndexTable": ("long", "l", 2),
    "Points": ("float", "f", 2),
    "Vector": ("double", "d", 1),
    "Table": ("double", "d", 2),
    "Stack": ("double", "d", 3),
}
# These clamp every index, and are the innermost loops. All other kernels check their bounds.
_UNCHECKED = {
    "weigh_scans",
    "_weigh_scan",
    "_reach_index",
    "_step",
    "_line",
    "slope_bias",
    "locate_step",
    "_misfit",
    "_gather",
    "read_scans",
    "_add_corners",
    "count_levels",
}


def cython_source(folder: Path, cython_version: str) -> str:
    paths = sorted(set(folder.glob("*.py")) - {folder / "__init__.py", folder / "arrays.py"})
    # The package checks these, so that an edited kernel never runs in its old, compiled form.
    checksums = {path.name: zlib.crc32(path.read_bytes()) for path in paths}
    nodes = [node for path in paths for node in ast.parse(path.read_bytes()).body]
    functions = {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}
    constants = [each for node in nodes if isinstance(node, ast.Assign) for each in _pairs(node)]
    exported = re.findall(r"(?m)^(\w+) = _fastest", (folder / "__init__.py").read_text())
    types: _Types = {"len": "int", "int": "int", "new_vector": "Vector", "new_table": "Table"}
    types |= {"pi": "float", "nan": "float"}
    types |= {name: _annotated(each.returns) for name, each in functions.items()}
    for name, value in constants:
        types[name] = _type_of(value, types)
    never_raises = "" if cython_version.startswith("0.") else "noexcept"
    return "\n\n".join(
        [
            Path(__file__).with_name("kernel_runtime.pxi").read_text(),
            f"CHECKSUMS = {checksums}",
            *(_constant(name, value, types[name]) for name, value in constants),
            *(_entry_point(functions[name], functions) for name in exported),
            *(_function(each, functions, types, never_raises) for each in functions.values()),
        ]
    )


def _pairs(assignment: ast.Assign) -> list[tuple[str, ast.expr]]:
    target, value = assignment.targets[0], assignment.value
    if isinstance(target, ast.Tuple):
        return [(name.id, each) for name, each in zip(target.elts, value.elts, strict=True)]
    return [(target.id, value)]


def _constant(name: str, value: ast.expr, kind: _Type) -> str:
    """The C compiler folds an enum's members into the code that uses them."""
    start = "cdef enum:\n   " if kind == "int" else f"cdef {_in_c(kind)}"
    return f"{start} {name} = {ast.unparse(value)}"


def _entry_point(function: ast.FunctionDef, functions: dict[str, ast.FunctionDef]) -> str:
    """What Python calls."""
    given, filled = _arguments(function), _filled(function, functions)
    declared = [
        name if kind in _ARRAYS else f"{_in_c(kind)} {name}" for name, kind in given.items()
    ]
    passed = [
        f"_call.take({name}, b'{_ARRAYS[kind][1]}', {_ARRAYS[kind][2]}, {name in filled})"
        if kind in _ARRAYS
        else name
        for name, kind in given.items()
    ]
    start = "" if _annotated(function.returns) == "None" else "return "
    return (
        f"def {function.name}({', '.join(declared)}):\n    cdef Call _call = Call.__new__(Call)\n"
        f"    {start}c_{function.name}({', '.join(passed)})"
    )


def _filled(function: ast.FunctionDef, functions: dict[str, ast.FunctionDef]) -> set[str]:
    """The names of the arrays that it writes to, itself or through another kernel."""
    names = set()
    for node in ast.walk(function):
        match node:
            case ast.Subscript(ast.Name(name), _, ast.Store()):
                names.add(name)
            case ast.Call(ast.Name(name), parts) if name in functions and name != function.name:
                inner = _filled(functions[name], functions)
                pairs = zip(_arguments(functions[name]), parts, strict=True)
                names |= {ast.unparse(part) for argument, part in pairs if argument in inner}
    return names


def _function(
    function: ast.FunctionDef, functions: dict[str, ast.FunctionDef], shared: _Types, safe: str
) -> str:
    given = _arguments(function)
    types = _local_types(function, shared | given) | given
    result = shared[function.name]
    errors = {"int": "except? -1", "float": "except? -1"}.get(result, "except *")
    if not any(kind in _ARRAYS for kind in types.values()):
        errors = safe
    arguments = ", ".join(f"{_in_c(kind)} {name}" for name, kind in given.items())
    keyword = "cdef inline" if len(function.body) < 5 else "cdef"
    lines = [f"{keyword} {_in_c(result)} c_{function.name}({arguments}) {errors}:"]
    lines += [f"    cdef {_in_c(kind)} {name}" for name, kind in types.items() if name not in given]
    in_c = _InC(types, set(functions), function.name not in _UNCHECKED).visit(function)
    return "\n".join(lines + ast.unparse(in_c).splitlines()[1:])


class _InC(ast.NodeTransformer):
    """Rewrites what Cython would leave to Python, or what C would do otherwise."""

    def __init__(self, types: _Types, kernels: set[str], checks_bounds: bool) -> None:
        self._types, self._kernels, self._checks_bounds = types, kernels, checks_bounds

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name, first = self.generic_visit(node).func.id, ast.unparse(node.args[0])
        if name == "len":
            return ast.Name(f"{first}.size0")
        if name in ("int", "float"):
            return ast.Name(f"(<{_NUMBERS[name]}>({first}))")
        return ast.Call(ast.Name(f"c_{name}" if name in self._kernels else name), node.args, [])

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):  # C would round integers.
            node.left = ast.Name(f"(<double>({ast.unparse(node.left)}))")
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        match self.generic_visit(node):
            case ast.Subscript(ast.Attribute(ast.Name(name), "shape"), ast.Constant(axis)):
                return ast.Name(f"{name}.size{axis}")
            case ast.Subscript(ast.Name(name), index) if self._types.get(name) in _ARRAYS:
                parts = index.elts if isinstance(index, ast.Tuple) else [index]
                *outer, last = (
                    f"checked({text}, {name}.size{axis})" if self._checks_bounds else f"({text})"
                    for axis, text in enumerate(map(ast.unparse, parts))
                )
                steps = "".join(f" + {at} * {name}.stride{axis}" for axis, at in enumerate(outer))
                return ast.Name(f"(<{_ARRAYS[self._types[name]][0]}*>({name}.data{steps}))[{last}]")
        return node


def _local_types(function: ast.FunctionDef, known: _Types) -> _Types:
    """A name is an integer until something else is assigned to it.

    Cython's own inference leaves a sum in a loop as a Python object, which is forty times slower.
    """
    found: _Types = {}

    def assign(target: ast.expr, kind: _Type) -> None:
        if isinstance(target, ast.Tuple) and isinstance(kind, tuple):
            for each, its_kind in zip(target.elts, kind, strict=True):
                assign(each, its_kind)
        elif isinstance(target, ast.Name) and "'int'" in repr(found.get(target.id, "int")):
            found[target.id] = kind

    before = None
    while found != before:
        before = dict(found)
        for node in ast.walk(function):
            if isinstance(node, ast.For):
                assign(node.target, "int")
            elif isinstance(node, ast.Assign):
                assign(node.targets[0], _type_of(node.value, known | found))
            elif isinstance(node, ast.AugAssign):
                result = ast.BinOp(node.target, node.op, node.value)
                assign(node.target, _type_of(result, known | found))
    return found


def _type_of(node: ast.AST, types: _Types) -> _Type:
    def widest(*parts: ast.AST) -> _Type:
        kinds = (_type_of(each, types) for each in parts)
        return next((each for each in kinds if each != "int"), "int")

    match node:
        case ast.Constant(value):
            return type(value).__name__
        case ast.Name(name):
            return types.get(name, "int")
        case ast.Tuple(parts):
            return tuple(_type_of(each, types) for each in parts)
        case ast.Subscript(whole, index):
            if isinstance(kind := _type_of(whole, types), tuple):
                return kind[index.value]
            return "float" if kind in _ARRAYS and _ARRAYS[kind][1] in "fd" else "int"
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


def _arguments(function: ast.FunctionDef) -> _Types:
    return {each.arg: _annotated(each.annotation) for each in function.args.args}


def _annotated(annotation: ast.expr) -> _Type:
    if isinstance(annotation, ast.Subscript):
        return tuple(map(_annotated, annotation.slice.elts))
    return _ALIASES.get(name := ast.unparse(annotation), name)


def _in_c(kind: _Type) -> str:
    if isinstance(kind, tuple):
        return f"({', '.join(map(_in_c, kind))})"
    return "Array" if kind in _ARRAYS else _NUMBERS[kind]
