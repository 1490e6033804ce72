"""What a factor of a formula, such as ``np.log(x)``, reads: which columns, and which rows.

Both follow from its code alone, so neither hangs on the data.
"""

import ast
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

# Besides operators and ufuncs, these functions and methods work on each row by itself: in all their
# arguments, or else in the first, with the others as a table to look it up in.
ELEMENTWISE = {
    *("I", "C", "hashed", "exp10", "abs", "round", "around", "fix", "clip", "pow", "sinc"),
    *("where", "mask", "select", "between", "isclose", "column_stack", "nan_to_num", "fillna"),
    *("add", "sub", "mul", "div", "truediv", "floordiv", "mod", "eq", "ne", "lt", "le", "gt", "ge"),
    *("isna", "notna", "isnull", "notnull", "astype", "to_numpy", "array", "asarray", "values"),
    *("float64", "float32", "int64", "int32", "copy", "ones_like", "zeros_like", "dt", "str"),
}
LOOKUPS = {"isin", "map", "apply", "replace", "interp", "digitize"}
SHIFTS = {"lag", "shift"}


class Factor:
    """One of formulaic's factors, in a frame whose columns are `labels`.

    Its own `required_variables` will not do: that misses the x of ``I(np.log(x).diff())``, and
    columns such as ``scale`` or ``Sepal.Length``.
    """

    def __init__(self, factor: Any, labels: Collection[str]) -> None:
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.code import sanitize_variable_names

        self.text: str = factor.expr
        self.is_code = factor.eval_method.value != "lookup"
        self._transforms, self._labels = TRANSFORMS, labels
        self._aliases: dict[str, str] = {}
        self._tree: ast.expr = ast.Name(self.text, ast.Load())
        if self.is_code:
            code = sanitize_variable_names(self.text, {}, self._aliases)
            self._tree = ast.parse(code, mode="eval").body
        self._calls = [node for node in ast.walk(self._tree) if isinstance(node, ast.Call)]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(self._read(self._tree)))

    @property
    def unshifted(self) -> list[str]:
        """The columns in which a row needs a value of its own."""
        return list(dict.fromkeys(self._read(self._tree, SHIFTS)))

    @property
    def coded(self) -> set[str]:
        """The columns whose values C() takes for the names of categories."""
        firsts = (arg for call in self._calls if _name(call.func) == "C" for arg in call.args[:1])
        return {column for arg in firsts if (column := self._column(arg))}

    @property
    def functions(self) -> set[str]:
        """The names that it calls."""
        nodes = (node for call in self._calls for node in ast.walk(call.func))
        members = (node for node in nodes if isinstance(node, ast.Attribute))
        modules = {_name(node.value) for node in members if self._is_in_module(node)}
        return modules | {call.func.id for call in self._calls if isinstance(call.func, ast.Name)}

    @property
    def goes_by_row(self) -> bool:
        """Whether each row's value is known to follow from that row alone."""
        return self._goes_by_row(self._tree)

    def _column(self, node: ast.AST) -> str | None:
        match node:
            case ast.Name(id=name):
                name = self._aliases.get(name, name)
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                pass
            case _:
                return None
        return name if name in self._labels else None

    def _is_in_module(self, node: ast.AST) -> bool:
        """As np.log is, but not scale.abs, where scale can only be a column."""
        match node:
            case ast.Attribute(value=ast.Name(id=module), attr=name):
                return module in self._transforms and hasattr(self._transforms[module], name)
        return False

    def _read(self, node: ast.AST, skipped: Collection[str] = ()) -> Iterator[str]:
        if column := self._column(node):
            yield column
        elif isinstance(node, ast.Call) and _name(node.func) in skipped:
            return
        elif not self._is_in_module(node):
            for part in ast.iter_child_nodes(node):
                if not (isinstance(part, ast.Name) and part is getattr(node, "func", None)):
                    yield from self._read(part, skipped)

    def _is_constant(self, *nodes: ast.AST) -> bool:
        return not any(column for node in nodes for column in self._read(node))

    def _goes_by_row(self, *nodes: ast.AST) -> bool:
        return all(
            self._column(node) or self._is_constant(node) or self._keeps_rows_apart(node)
            for node in nodes
        )

    def _keeps_rows_apart(self, node: ast.AST) -> bool:
        match node:
            case ast.BinOp(op=ast.MatMult()) | ast.Compare(ops=[ast.In() | ast.NotIn()]):
                return False
            case ast.BinOp() | ast.UnaryOp() | ast.Compare() | ast.List() | ast.Tuple():
                return self._goes_by_row(*ast.iter_child_nodes(node))
            case ast.Dict(values=parts):
                return self._goes_by_row(*parts)
            case ast.ListComp(elt=entry, generators=[ast.comprehension(iter=source, ifs=[])]):
                return self._is_constant(entry) and self._goes_by_row(source)
            case ast.Subscript(value=owner, slice=ast.Tuple(elts=[rows, _])):
                return ast.unparse(rows) == ":" and self._goes_by_row(owner)
            case ast.Subscript(value=owner):
                return _name(owner) == "str" and self._goes_by_row(owner)
            case ast.Attribute(value=owner, attr=name):
                return _is_elementwise(name, owner) and self._goes_by_row(owner)
            case ast.Call():
                return self._call_goes_by_row(node)
        return False

    def _call_goes_by_row(self, call: ast.Call) -> bool:
        name, owner = _name(call.func), getattr(call.func, "value", None)
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        if owner is None:
            # Such as center and bs, which remember what they took from the fit's rows.
            if getattr(self._transforms.get(name), "__is_stateful_transform__", False):
                return self._goes_by_row(*arguments[:1])
        elif not self._is_in_module(call.func):
            arguments.insert(0, owner)
        if name in LOOKUPS:
            # x.apply("rank") is x.rank().
            is_alias = name == "apply" and isinstance(arguments[-1], ast.Constant)
            is_lookup = self._is_constant(*arguments[1:]) and not is_alias
            return is_lookup and self._goes_by_row(*arguments[:1])
        return _is_elementwise(name, owner) and self._goes_by_row(*arguments)


def _name(node: Any) -> str:
    """The last name of np.log, x.abs or abs."""
    return getattr(node, "attr", None) or getattr(node, "id", "")


def _is_elementwise(name: str, owner: ast.AST | None) -> bool:
    if _name(owner) in ("dt", "str") and isinstance(owner, ast.Attribute):
        return name not in ("cat", "get_dummies")
    function = vars(np).get(name)
    return name in ELEMENTWISE or (isinstance(function, np.ufunc) and not function.signature)
