"""The parts of a report, and their layout as text, as LaTeX and as Markdown.

Formulas are already in the notation of the layout. Titles, leads and prose are plain, and are escaped here.
"""

import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .latex import BREAK, MATH, latex_text, latex_width
from .notation import KEPT_TOGETHER, unsigned
from .summary import matrix_lines

_COLUMNS = 100
_LATEX_COLUMNS = 56  # of mathematics, on a line of an article


class Prose(NamedTuple):
    text: str


class Sum(NamedTuple):
    """`left` equals the sum of the signed `terms`. Without a `left`, that sum is zero."""

    left: str
    terms: Sequence[str]


class Line(NamedTuple):
    """A few words, and a list of formulas."""

    lead: str
    formulas: Sequence[str]
    separator: str = ","


class Matrix(NamedTuple):
    """A symmetric one, with a label for each row."""

    name: str
    entries: Sequence[Sequence[str]]
    labels: Sequence[str]


class Table(NamedTuple):
    """Each row is a formula, and two remarks on it."""

    rows: Sequence[tuple[str, str, str]]


Block = Prose | Sum | Line | Matrix | Table


class Section(NamedTuple):
    """A `run_in` one has its first block on the title's line."""

    title: str
    blocks: Sequence[Block] = ()
    run_in: bool = False


class Document(NamedTuple):
    title: str
    lead: str
    sections: Sequence[Section]


def as_text(document: Document) -> str:
    lines = [document.title, "", *_wrapped(document.lead, "")]
    for title, blocks, run_in in document.sections:
        lines.append("")
        if run_in:
            first, *blocks = blocks
            lines += _text_lines(first, f"{title}: ")
        else:
            lines.append(title + (":" if blocks else "."))
        lines += [line for block in blocks for line in _text_lines(block, "  ")]
    return "\n".join(lines)


def _wrapped(text: str, indent: str) -> list[str]:
    lines = textwrap.wrap(
        text,
        _COLUMNS,
        initial_indent=indent,
        subsequent_indent="  " if indent else "",
        break_on_hyphens=False,
        break_long_words=False,
    )
    return [line.replace(KEPT_TOGETHER, " ") for line in lines]


def _text_lines(block: Block, indent: str) -> list[str]:
    match block:
        case Prose(text):
            return _wrapped(text, indent)
        case Sum(left, terms):
            first, *others = terms or ["0"]
            start = f"{indent}{left or '0'} = "
            return [start + unsigned(first), *(" " * (len(start) - 2) + term for term in others)]
        case Line(lead, formulas, separator):
            listed = f"{separator} ".join(formula.replace(" ", KEPT_TOGETHER) for formula in formulas)
            return _wrapped(
                f"{lead.replace(' ', KEPT_TOGETHER)}{KEPT_TOGETHER if lead else ''}{listed}", indent
            )
        case Matrix(name, entries, labels):
            return matrix_lines(name, entries, labels)
        case Table(rows):
            width = min(max(len(place) for place, _, _ in rows), _COLUMNS // 2)
            return [f"{indent}{place:{width}}   {kind:14}{what}".rstrip() for place, kind, what in rows]


def aligned(block: Sum) -> str:
    """The rows of an `align`. They end between terms, or within a term that is too wide for one row."""
    first, *others = block.terms or ["0"]
    rows = [""]
    for term in [unsigned(first), *others]:
        if rows[-1] and latex_width(rows[-1] + term) > _LATEX_COLUMNS:
            rows.append("")
        for piece in term.split(BREAK):
            if rows[-1] and latex_width(rows[-1] + piece) > _LATEX_COLUMNS:
                rows.append(r"\qquad {}")
            rows[-1] += f" {piece}"
    return f"{block.left or '0'} = {{}}&" + " \\\\\n  &".join(rows)


def _prose(text: str, escaped: Callable[[str], str]) -> str:
    parts = text.split(MATH)
    return "".join(f"${part.strip()}$" if k % 2 else escaped(part) for k, part in enumerate(parts))


def _inline(formula: str) -> str:
    return formula.replace(BREAK, " ")


def _matrix_entries(block: Matrix) -> list[str] | None:
    """The entries one by one, if they are too wide for a table."""
    size = len(block.labels)
    if sum(2 + max(map(latex_width, column)) for column in zip(*block.entries)) <= _LATEX_COLUMNS:
        return None
    return [
        f"{block.name}[{block.labels[i]}, {block.labels[j]}] = {block.entries[i][j]}"
        for i in range(size)
        for j in range(i, size)
        if block.entries[i][j] != "0"
    ]


def _pmatrix(block: Matrix) -> str:
    rows = " \\\\[3pt]\n".join(" & ".join(row) for row in block.entries)
    return f"{block.name} = \\begin{{pmatrix}}\n{rows}\n\\end{{pmatrix}}"


def as_latex(document: Document) -> str:
    lines = [r"\documentclass{article}", r"\usepackage{amsmath}", r"\allowdisplaybreaks"]
    lines += [
        r"\setlength{\parindent}{0pt}",
        r"\setlength{\lineskip}{3pt}",
        r"\begin{document}",
        r"\raggedright",
    ]
    lines += [
        rf"\section*{{{latex_text(document.title)}}}",
        *textwrap.wrap(latex_text(document.lead), _COLUMNS, break_long_words=False, break_on_hyphens=False),
    ]
    for title, blocks, run_in in document.sections:
        heading = "paragraph" if run_in else "subsection"
        lines += ["", rf"\{heading}*{{{latex_text(title)}{'.' if run_in else ''}}}"]
        lines += [_latex_block(block) for block in blocks]
    return "\n".join([*lines, r"\end{document}"])


def _latex_block(block: Block) -> str:
    match block:
        case Prose(text):
            return _prose(text, latex_text) + r"\par\smallskip"
        case Sum():
            return f"\\begin{{align*}}\n{aligned(block)}\n\\end{{align*}}"
        case Line(lead, formulas, separator):
            listed = f"{separator}\n".join(rf"$\displaystyle {_inline(x)}$" for x in formulas)
            return rf"{latex_text(lead)} {listed}\par\smallskip".lstrip()
        case Matrix():
            entries = _matrix_entries(block)
            return f"\\[ {_pmatrix(block)} \\]" if entries is None else _latex_block(Line("", entries))
        case Table(rows):
            return "\n".join(rf"${_inline(place)}$: {_remarks(words)}\par" for place, *words in rows)


def _remarks(words: Sequence[str]) -> str:
    return ", ".join(filter(None, words))


def as_markdown(document: Document) -> str:
    paragraphs = [f"**{_markdown_text(document.title)}**", _markdown_text(document.lead)]
    for title, blocks, _ in document.sections:
        paragraphs += [f"**{_markdown_text(title)}**", *map(_markdown_block, blocks)]
    return "\n\n".join(paragraphs)


def _markdown_text(text: str) -> str:
    return "".join(x if x.isalnum() or x in " .,:;()-'=" else f"&#{ord(x)};" for x in text)


def _markdown_block(block: Block) -> str:
    def math(formula: str) -> str:
        return f"${' '.join(formula.split())}$"

    match block:
        case Prose(text):
            return _prose(text, _markdown_text)
        case Sum():
            return f"$$\\begin{{aligned}}{aligned(block)}\\end{{aligned}}$$"
        case Line(lead, formulas, separator):
            return f"{_markdown_text(lead)} {f'{separator} '.join(map(math, formulas))}".lstrip()
        case Matrix():
            entries = _matrix_entries(block)
            return f"$${_pmatrix(block)}$$" if entries is None else _markdown_block(Line("", entries))
        case Table(rows):
            return "\n".join(f"- {math(place)}: {_remarks(words)}" for place, *words in rows)
