"""Cut a commit's tests down to those of public behaviour.

A definition is cut if it names a private part of ncgfast, or uses something that was cut: an
import, a constant, a fixture or a helper, from its own module or from another.
"""

import ast
import re

DOTTED = re.compile(r"\bncgfast\.(\w+)|\bfrom ncgfast import (\w+)")


def public_names(source):
    """`__all__`, the modules beside `__init__.py`, and the package that is the command."""
    package = source / "ncgfast"
    listed = re.search(r"__all__ = (\[.*?\])", (package / "__init__.py").read_text(), re.DOTALL)
    modules = [file.stem for file in package.glob("[!_]*.py")]
    commands = re.findall(r'"ncgfast\.(\w+):\w+"', (source / "pyproject.toml").read_text())
    return {*ast.literal_eval(listed[1]), *modules, *commands, "__version__", "__all__"}


def names_private(text, public):
    return any((dotted or imported) not in public for dotted, imported in DOTTED.findall(text))


def mentions(statement):
    """The names that it uses. An argument may name a fixture; an attribute, a helper's name."""
    for node in ast.walk(statement):
        match node:
            case ast.Attribute(value=ast.Name(id=module), attr=name):
                yield f"{module}.{name}"
            case ast.Name(id=name, ctx=ast.Load()) | ast.arg(arg=name):
                yield name


def defines(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def public_part(text, public, gone):
    """The text with its private statements blank, so that lines keep their numbers; and what went.

    `gone` has "module.name" for each name that is cut from a helper module.
    """
    lines, cut = text.split("\n"), set()

    def replace(statement, by=""):
        first = min(node.lineno for node in [statement, *getattr(statement, "decorator_list", [])])
        lines[first - 1 : statement.end_lineno] = [by] + [""] * (statement.end_lineno - first)

    def is_private(module, alias):
        path = f"{module}.{alias.name}" if module else alias.name
        return path in gone or names_private(path, public)

    others = []
    for statement in ast.parse(text).body:
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            others.append(statement)
            continue
        module = getattr(statement, "module", None)
        if private := [alias for alias in statement.names if is_private(module, alias)]:
            cut |= {alias.asname or alias.name for alias in private}
            statement.names = [alias for alias in statement.names if alias not in private]
            replace(statement, ast.unparse(statement) if statement.names else "")
    doomed = [statement for statement in others if names_private(ast.unparse(statement), public)]
    while True:
        for statement in doomed:
            others.remove(statement)
            cut |= defines(statement)
            replace(statement)
        doomed = [statement for statement in others if (cut | gone) & set(mentions(statement))]
        if not doomed:
            return "\n".join(lines), cut


def keep_public(source):
    """Rewrite the tests in a copy of the sources. Returns how many test functions were cut."""
    public, gone = public_names(source), set()
    texts = {file: file.read_text() for file in (source / "tests").rglob("*.py")}
    while True:
        parts = {file: public_part(text, public, gone) for file, text in texts.items()}
        cut = [(file.stem, name) for file, (_, names) in parts.items() for name in names]
        before, gone = gone, {f"{module}.{name}" for module, name in cut}
        if gone == before:
            break
    for file, (text, _) in parts.items():
        file.write_text(text)
    return sum(name.startswith("test") for _, name in cut)
