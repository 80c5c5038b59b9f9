"""Splits MATLAB source into statements, without comments and with their line numbers."""

import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from counterflow import InputError

CONTINUED = "\v"  # stands for the line end after `...`: white space that still counts as a line
# A quote that follows a value is a transpose, and opens no string.
STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""

_COMMENT = re.compile(rf"{STRING}|(?P<comment>[%#]|\.\.\.)")
_STRING = re.compile(STRING)
_OUTSIDE = re.compile(r"""[][(){}'";,\n]""")
_INSIDE = re.compile(r"""[][(){}'"]""")


@attrs.frozen
class Statement:
    line: int
    text: str

    def __str__(self) -> str:
        text = " ".join(self.text[:400].split())
        return text if len(text) <= 100 else f"{text[:97]}..."


def count_lines(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def split_statements(source: str, path: Path) -> Iterator[Statement]:
    code = "".join(_code_lines(source)) + "\n"
    line, start, at, depth = 1, 0, 0, 0
    while mark := (_INSIDE if depth else _OUTSIDE).search(code, at):
        at = mark.end()
        if mark[0] in "'\"":
            at = string.end() if (string := _STRING.match(code, mark.start())) else at
        elif mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth = max(depth - 1, 0)
        else:
            if text := code[start : mark.start()].strip():
                yield Statement(line, text)
            line, start = line + count_lines(code[start:at]), at
    if depth:
        problem = f"a bracket in `{code[start:].strip().splitlines()[0][:60]}` is never closed"
        raise InputError(problem, file=path, row=line, fix="close it, and check that the file is complete")


def _code_lines(source: str) -> Iterator[str]:
    blocks = 0
    for line in source.replace(CONTINUED, " ").split("\n"):
        code = line.partition("%")[0]
        if blocks or ("{" in line and line.strip() in ("%{", "#{")):
            blocks += (line.strip() in ("%{", "#{")) - (line.strip() in ("%}", "#}"))
            yield "\n"
        elif not ("'" in code or '"' in code or "#" in code or "..." in code):
            yield code + "\n"
        elif comment := next((mark for mark in _COMMENT.finditer(line) if mark["comment"]), None):
            yield line[: comment.start()] + (CONTINUED if comment[0] == "..." else "\n")
        else:
            yield line + "\n"
