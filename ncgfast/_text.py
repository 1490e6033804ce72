"""Tables for the terminal."""


def align(lines: list[list[str]]) -> str:
    """Rows of cells as text, with each column aligned on the right."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)
