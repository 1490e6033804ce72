"""The examples of the README and the docs run, and their links lead somewhere."""

import re
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import matplotlib
import pytest
from distributed import LocalCluster

from ncgfast import cli

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(language):
    for path, text in PAGES.items():
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL), 1):
            yield f"{path.stem}-{number}", code


PYTHON = dict(blocks("python"))
COMMANDS = [shlex.split(line, True) for _, code in blocks("sh") for line in code.splitlines()]


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize("name", PYTHON)
def test_python(name, beside_the_examples, capsys):
    exec(PYTHON[name], {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert printed or "print(" not in PYTHON[name]
    assert not re.search(r"\b(nan|False)\b(?![,)])", printed)


@pytest.mark.parametrize("words", [w[1:] for w in COMMANDS if w[0] == "ncgfast"], ids=" ".join)
def test_command(words, beside_the_examples, capsys):
    if "cutest" in words:
        pytest.importorskip("sif2jax")
        words = [*words, "--quick", "--time-limit", "0.01"]
    if "regression" in words:
        words = [*words, "--instances", "5", "--beta", "prp+"]
    with ExitStack() as stack:
        if "ADDRESS" in words:
            cluster = LocalCluster(
                n_workers=1, processes=False, protocol="tcp", dashboard_address=None
            )
            words[words.index("ADDRESS")] = stack.enter_context(cluster).scheduler_address
        assert cli.main(words) == 0
    assert capsys.readouterr().out


def test_other_commands_name_what_exists():
    """They install, build or benchmark."""
    for words in COMMANDS:
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        assert all(
            (ROOT / word).exists() for word in words if word.startswith(("bench/", "tests/"))
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        if anchor:
            heads = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in heads]
