"""Find the rules of a source, and give each a switch. It goes by tokens, which Cython shares with
Python, and keeps every line in its place."""

import io
import re
import tokenize
from itertools import pairwise
from typing import NamedTuple

from scope import ANNOUNCEMENT, EXEMPT

LAYOUT = {tokenize.COMMENT, tokenize.NL, tokenize.INDENT, tokenize.DEDENT}
FUNCTION = re.compile(r"(?:def|cdef|cpdef) (?!class )[\w *]*?(\w+)\(.*:$")
GIVES_TRUTH = re.compile(r"cdef (inline )?bint |.*-> bool:$")
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")


class Site(NamedTuple):
    tokens: list
    is_statement: bool


def text_of(tokens):
    gaps = [a.end != b.start for a, b in pairwise(tokens)]
    return "".join(" " * gap + t.string for gap, t in zip([False, *gaps], tokens, strict=True))


def statements(source):
    tokens = []
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.NEWLINE:
            yield tokens
            tokens = []
        elif token.type not in LAYOUT:
            tokens.append(token)


def up_to(tokens, *stops):
    """Those before the first stop outside brackets, or before the bracket that closes them."""
    depth = 0
    for i, token in enumerate(tokens):
        depth += (token.string in OPENING) - (token.string in CLOSING)
        if depth < 0 or (depth == 0 and token.string in stops):
            return tokens[:i]
    return tokens


def split(tokens, word):
    first = up_to(tokens, word)
    return [first] if first == tokens else [first, *split(tokens[len(first) + 1 :], word)]


def alternatives(condition):
    """Those of its `or`, or else itself; and those of any `or` within them."""
    if up_to(condition, ":=", "if") != condition:  # these bind more loosely than `or`
        yield condition
        return
    for alternative in split(condition, "or"):
        yield alternative
        for part in split(alternative, "and"):
            part = part[1:] if part[0].string == "not" else part
            inner = part[1:-1]
            if part[0].string == "(" and up_to(part[1:]) == inner:
                yield from (found for found in alternatives(inner) if found != inner)


def conditions(statement, returns_truth):
    words = [token.string for token in statement]
    for i, word in enumerate(words):
        if word in ("if", "elif"):
            yield up_to(statement[i + 1 :], ":", "else", "for", "if")
    if words[0] == "return" and returns_truth:
        yield statement[1:]
    if words[:2] == ["cdef", "bint"] and words[3:4] == ["="]:
        yield up_to(statement[4:], ",")


def find_sites(source, deciding):
    """`deciding` names the functions whose conditions count: all if it is empty, none if None."""
    sites, functions, seen = [], [], set()
    for statement in statements(source):
        text, indent = text_of(statement), statement[0].start[1]
        functions = [function for function in functions if function[0] < indent]
        if header := FUNCTION.match(text):
            functions.append((indent, header[1], bool(GIVES_TRUTH.match(text))))
            seen.add(header[1])
        elif ANNOUNCEMENT.match(text) and not EXEMPT.match(text):
            sites.append(Site(statement, True))
        elif functions and deciding is not None and (not deciding or functions[0][1] in deciding):
            for condition in conditions(statement, functions[-1][2]):
                if text_of(condition) not in ("True", "False"):
                    sites += [Site(tokens, False) for tokens in alternatives(condition)]
    if missing := set(deciding or ()) - seen:
        raise LookupError(f"scope.py names functions that are gone: {sorted(missing)}")
    return sites


def add_switches(source, sites, first_number, fires):
    """`fires` is the function that is called, with a rule's number, when that rule applies."""
    insertions = []
    for number, (tokens, is_statement) in enumerate(sites, first_number):
        if is_statement:
            insertions.append((tokens[0].start, 0, f"if {fires}({number}): "))
        else:
            insertions.append((tokens[0].start, 0, "(("))
            insertions.append((tokens[-1].end, len(tokens), f") and {fires}({number}))"))
    lines = source.split("\n")
    for (row, column), _, text in sorted(insertions, reverse=True):
        lines[row - 1] = lines[row - 1][:column] + text + lines[row - 1][column:]
    return "\n".join(lines)
