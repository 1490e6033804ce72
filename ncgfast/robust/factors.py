"""Which columns a factor of a formula, such as ``np.log(x)``, reads."""

import ast
from collections.abc import Collection, Iterator
from typing import Any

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


def _name(node: Any) -> str:
    """The last name of np.log, x.abs or abs."""
    return getattr(node, "attr", None) or getattr(node, "id", "")
