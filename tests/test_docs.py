"""The examples of the README and the docs print what the pages show, and links lead somewhere."""

import math
import re
import shutil
import sys
from contextlib import ExitStack

import matplotlib
import pytest
from distributed import LocalCluster
from page_examples import PAGES, ROOT, commands_of, examples_of, run_command, run_page

import ncgfast
from ncgfast import cli

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
SETTING = re.compile(r"[A-Z_]+=")
LANGUAGES = {"python", "sh", "text", "c", "cython"}
OTHER_PROGRAMS = {".", "bash", "dask", "make", "pip", "pytest", "python"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)


def commands_on(page):
    return [words for example in examples_of(page) for words in commands_of(example)]


def run_briefly(words):
    """The regression study is scaled down, and a sweep gets its cluster."""
    if "cutest" in words:
        cli.make_parser().parse_args(words)  # test_the_cutest_command runs it
        return
    if "regression" in words:
        words = [*words, "--instances", "5", "--beta", "prp+"]
    with ExitStack() as stack:
        if "ADDRESS" in words:
            cluster = LocalCluster(
                n_workers=1, processes=False, protocol="tcp", dashboard_address=None
            )
            words[words.index("ADDRESS")] = stack.enter_context(cluster).scheduler_address
        before = sys.stdout.tell()
        run_command(words)
    assert sys.stdout.tell() > before, "the command printed nothing"


def agrees(printed, shown):
    """Whole numbers are counts or rows. Another kernel set may stop an iteration sooner, which
    moves a tiny p-value most."""
    if NUMBER.sub(" # ", printed).split() != NUMBER.sub(" # ", shown).split():
        return False
    return all(
        math.isclose(float(a), float(b), rel_tol=0.03 if "e" in b else 0.003 if "." in b else 0)
        for a, b in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True)
    )


@pytest.mark.parametrize(
    ("printed", "shown"),
    [("1e-13", "8.8e-47"), ("row 123", "row 120"), ("511.0", "501.688"), ("a 1", "1 a"), ("", "1")],
)
def test_other_output_is_seen(printed, shown):
    assert not agrees(printed, shown)


@each_page
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    for example, printed in run_page(page, run_briefly):
        if example.language == "python":
            assert printed or "print(" not in example.code
            # Stored output could hide a failure. Only the tutorial shows one, on purpose.
            is_on_purpose = "wrong_gradient" in example.code
            assert is_on_purpose or not re.search(r"\b(nan|False)\b(?![,)])", printed)
        if example.output is None:
            assert example.language == "sh" or not printed, "the page should show this output"
        else:
            assert agrees(printed, example.output), f"{printed}is shown as\n{example.output}"


def test_the_cutest_command(tmp_path, monkeypatch, capsys):
    pytest.importorskip("sif2jax")
    monkeypatch.chdir(tmp_path)
    (words,) = (
        w for w in commands_on(ROOT / "docs/paper.md") if w[0] == "ncgfast" and "cutest" in w
    )
    run_command([*words[1:], "--quick", "--time-limit", "0.01"])
    assert capsys.readouterr().out


@each_page
def test_other_commands_name_what_exists(page):
    """They install, build or benchmark, so they are not run. No command goes unchecked."""
    assert set(re.findall(r"^```(\w+)", page.read_text("utf-8"), re.MULTILINE)) <= LANGUAGES
    for words in commands_on(page):
        program, *arguments = (word for word in words if not SETTING.match(word))
        assert words[0] == "ncgfast" or program in OTHER_PROGRAMS
        if program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        for extras in re.findall(r"\.\[(.*?)\]", " ".join(arguments)):
            project = (ROOT / "pyproject.toml").read_text()
            assert all(f"\n{extra} = [" in project for extra in extras.split(","))
        paths = [word for word in words if word.startswith(("bench/", "tests/", "examples/"))]
        assert all((ROOT / path).exists() for path in paths)


@each_page
def test_links(page):
    """As plain Markdown. `make docs` checks those of the site."""
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            heads = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in heads]


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted([*ncgfast.__all__, "estimator", "plots"])
