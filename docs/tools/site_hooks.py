"""MkDocs hooks: the pages that come from the README, the docstrings, the command and the examples.

The pages in docs/ stay plain Markdown, so their links are adapted to the site here.
"""

import argparse
import re
import sys
from enum import EnumMeta
from pathlib import Path

from mkdocs.structure.files import File

import ncgfast
from ncgfast.cli import make_parser

ROOT = Path(__file__).parents[2]
ROW_OF_A_NAME = re.compile(r"^\| `(\w+)` \|(.*\| (\[.*\)) \|)$", re.MULTILINE)
GUIDES = {
    name: guide
    for name, _, guide in ROW_OF_A_NAME.findall((ROOT / "docs/api.md").read_text("utf-8"))
}
RESULTS = ("CurveFit", "CurveFits", "RobustFit", "RobustFits")  # users do not construct them
EXAMPLES = sorted(path for path in ROOT.glob("examples/**/*") if path.suffix in (".py", ".pyx"))
LANGUAGES = {".py": "python", ".pyx": "cython"}


def home():
    text = re.sub(r"]\((?!#)", "](../", (ROOT / "README.md").read_text("utf-8"))
    return text.replace("](../docs/", "](")


def reference(name):
    thing, page = getattr(ncgfast, name, None), f"::: ncgfast.{name}\n"
    if name in RESULTS:
        page += "    options: {merge_init_into_class: false, show_labels: false}\n"
    if isinstance(thing, EnumMeta):  # its members have no docstrings
        messages = getattr(sys.modules[thing.__module__], "MESSAGES", {})
        for member in thing:
            message = f": {messages[member].format(column='a column')}" if messages else ""
            page += f"\n- `{member.name}` = {member.value}{message}"
    return page + f"\n\nSee also: {GUIDES[name].replace('](', '](../')}.\n"


def help_texts(parser):
    """Of a command, and of all those below it."""
    parser.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=92)
    yield f"## {parser.prog}\n\n```text\n{parser.format_help()}```\n"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from help_texts(subparser)


def commands():
    return "\n".join(["# Command line\n\nEach command's `--help`.\n", *help_texts(make_parser())])


def examples():
    sections = [
        f"## {path.stem}\n\n`{path.relative_to(ROOT).as_posix()}`\n\n"
        f"```{LANGUAGES[path.suffix]}\n{path.read_text('utf-8')}```\n"
        for path in EXAMPLES
    ]
    return "\n".join(["# Longer examples\n\nThese are the scripts of the checkout.\n", *sections])


def on_config(config):
    (entries,) = (tab["Reference"] for tab in config.nav if "Reference" in tab)
    (names,) = (entry for entry in entries if entry == {"By name": []})
    names["By name"] = [{name: f"api/{name}.md"} for name in GUIDES]


def on_files(files, config):
    pages = {"index.md": home(), "commands.md": commands(), "examples.md": examples()}
    pages |= {f"api/{name}.md": reference(name) for name in GUIDES}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "api.md":
        return ROW_OF_A_NAME.sub(r"| [`\1`](api/\1.md) |\2", markdown)
    return re.sub(r"\]\(\.\./examples/(?:\w+/)?(\w+)\.pyx?\)", r"](examples.md#\1)", markdown)
