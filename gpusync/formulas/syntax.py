"""Turns a formula's text into a syntax tree, and points at places in it.

Python's parser does the work, but it never sees the text. It gets the numbers and operators, with a placeholder for
each name. So `lambda` and `int` are names like any other.
"""

import ast
import re
from collections.abc import Iterator
from typing import NoReturn

LONGEST_TEXT = 4000  # characters
DEEPEST_NESTING = 100  # operations within one another
WORDS = ("and", "or", "not", "if", "else")
_EXCERPT = 36  # An error quotes this many characters on each side of its place.
_TOKEN = re.compile(
    r"(?P<skipped>[^\S\n]+|#.*)"
    r"|(?P<number>([0-9]+(_[0-9]+)*\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<operator>\*\*|[-+*/<>=!]=|[-+*/^<>=(),;\n])"
)
_HINTS = {
    "%": "a remainder is a - b * floor(a / b)",
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    "?": "a choice is written `a if condition else b`",
    ":": "a choice is written `a if condition else b`, and numbers carry no units",
    "'": "a flow is only the right-hand side of its equation",
    "\N{MINUS SIGN}": "write the minus sign as -",
    "\N{MULTIPLICATION SIGN}": "write *",
    "\N{MIDDLE DOT}": "write *",
}


class FormulaError(ValueError):
    """Its message begins with the key of the formula."""


class Source:
    """One formula. `tree` is its expression or its statements."""

    def __init__(self, key: str, text: str, is_rule: bool) -> None:
        self.key, self.text, self.is_rule = key, text, is_rule
        self._places: list[int] = []  # for each character that the parser gets, its place in the text
        self._names: list[str] = []
        if len(text) > LONGEST_TEXT:
            raise FormulaError(f"{key}: has {len(text):,} characters, and a formula may have {LONGEST_TEXT:,}")
        self.tree = self._parsed(self._masked())
        self._check_nesting()

    def fail(self, place: int | ast.AST, problem: str) -> NoReturn:
        if isinstance(place, ast.AST):
            place = self._places[getattr(place, "col_offset", 0)]
        start = self.text.rfind("\n", 0, place) + 1
        before, after = self.text[start:place], self.text[place:].partition("\n")[0]
        before = before.lstrip() if len(before) <= _EXCERPT else f"...{before[-_EXCERPT:]}"
        after = after if len(after) <= _EXCERPT else f"{after[:_EXCERPT]}..."
        line = "".join(each if each.isprintable() else " " for each in before + after)
        raise FormulaError(f"{self.key}: {problem}\n    {line}\n    {' ' * len(before)}^")

    def name_of(self, node: ast.Name) -> str:
        return self._names[int(node.id[1:])]

    def _tokens(self) -> Iterator[tuple[int, str, str]]:
        place = 0
        while place < len(self.text):
            match = _TOKEN.match(self.text, place)
            if not match:
                sign = self.text[place]
                self.fail(place, f"{sign!r} is not part of the language" + f"; {_HINTS.get(sign)}" * (sign in _HINTS))
            if match.lastgroup != "skipped":
                yield place, str(match.lastgroup), match[0]
            place = match.end()

    def _spelled(self, place: int, kind: str, token: str) -> str:
        if kind == "number":
            if float(token) >= 1e100:
                self.fail(place, "a number must be below 1e100")
            return repr(float(token))
        if kind == "name" and token not in WORDS:
            self._names.append(token)
            return f"n{len(self._names) - 1}"
        return "**" if token == "^" else token

    def _masked(self) -> str:
        """The text for the parser, on one line."""
        masked, opened, last = "", list[int](), ";"
        for place, kind, token in self._tokens():
            if token == "\n" and (opened or not self.is_rule):
                continue
            token = ";" if token == "\n" else token
            if token == last == ";":
                continue
            if kind != "operator" and token not in WORDS and (last == ")" or last[-1] == "\0"):
                self.fail(place, "an operator is missing here; a product needs its *")
            if token == ")" and not opened:
                self.fail(place, "this bracket was never opened")
            opened = [*opened, place] if token == "(" else opened[:-1] if token == ")" else opened
            if len(opened) > DEEPEST_NESTING:
                self.fail(place, f"a formula may be nested {DEEPEST_NESTING} levels deep")
            spelled = self._spelled(place, kind, token) + " "
            masked, last = masked + spelled, token if kind == "operator" or token in WORDS else "\0"
            self._places += [place] * len(spelled)
        if opened:
            self.fail(opened[-1], "this bracket is never closed")
        self._places.append(len(self.text.rstrip()))
        return masked

    def _parsed(self, masked: str) -> ast.AST:
        if not masked and not self.is_rule:
            raise FormulaError(f"{self.key}: is empty")
        try:
            return ast.parse(masked, mode="exec" if self.is_rule else "eval")
        except SyntaxError as error:
            column = min(error.offset or len(masked) + 1, len(masked) + 1) - 1
            if masked[column : column + 2] == "= " and not self.is_rule:
                problem = "this is one expression, not an equation; give only the right-hand side"
            elif "if " in masked and "else " not in masked:
                problem = "a choice is written `a if condition else b`"
            else:
                problem = "this cannot be read" if column < len(masked) - 1 else "something is missing at the end"
            self.fail(self._places[column], problem)
        except (RecursionError, MemoryError):  # The parser raises these when its own stack is full.
            self.fail(0, f"a formula may be nested {DEEPEST_NESTING} levels deep")

    def _check_nesting(self) -> None:
        level = [self.tree]
        for _ in range(DEEPEST_NESTING + 2):
            level = [child for each in level for child in ast.iter_child_nodes(each) if hasattr(child, "col_offset")]
        if level:
            self.fail(level[0], f"a formula may be nested {DEEPEST_NESTING} levels deep, and each term of a sum is one")
