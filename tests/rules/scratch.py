"""Make the copy of the package whose rules have switches."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ledger import Rule
from rewriting import add_switches, find_sites, text_of
from scope import DECIDING

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SCRATCH = ROOT / "build" / "rules"
BOARD, LEDGER = SCRATCH / "board", SCRATCH / "ledger.pickle"
FIRES = {".py": '__import__("switches").fires', ".pyx": "rule_fires"}
DECLARATION = f'\ncdef extern from "{HERE / "switches.h"}":\n    bint rule_fires(int) nogil\n'


def make_copy(is_chosen):
    """Returns the rules of the chosen files. Only Cython that has some is compiled again."""
    package = ROOT / "ncgfast"
    if gone := [name for name in DECIDING if not (package / name).exists()]:
        raise LookupError(f"scope.py names files that are gone: {gone}")
    shutil.rmtree(SCRATCH, ignore_errors=True)
    shutil.copytree(package, SCRATCH / "ncgfast", ignore=shutil.ignore_patterns("*.pyx", "*.pyc"))
    installed = Path(find_spec("ncgfast").origin).parent
    for module in installed.rglob("*.so"):
        shutil.copy(module, SCRATCH / "ncgfast" / module.relative_to(installed))
    shutil.copy(HERE / "switches.py", SCRATCH)
    rules = []
    for file in [*sorted(package.rglob("*.py")), *sorted(package.rglob("*.pyx"))]:
        path, source = file.relative_to(ROOT), file.read_text()
        functions = DECIDING.get(file.relative_to(package).as_posix())
        sites = find_sites(source, None if functions is None else functions.split())
        if sites and is_chosen(path):
            source = add_switches(source, sites, len(rules), FIRES[file.suffix])
            (SCRATCH / path).write_text(source + DECLARATION * (file.suffix == ".pyx"))
            for tokens, _ in sites:
                rules.append(Rule(len(rules), path, tokens[0].start[0], text_of(tokens)))
    BOARD.write_bytes(bytes(len(rules)))
    if any(rule.path.suffix == ".pyx" for rule in rules):
        compile_copy()
    return rules


def compile_copy():
    """As the package is compiled, but with less optimisation, which is quicker."""
    (SCRATCH / "setup.py").write_text((ROOT / "setup.py").read_text().replace("-O3", "-O1"))
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", ".", "--force"]
    subprocess.run(command, cwd=SCRATCH, check=True)
