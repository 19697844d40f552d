"""Rows from text whose columns are separated by spaces: which lines are runs, headers, titles and footers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile

from surrogate.tables.cells import is_comment, is_number, is_rule, is_text, tidy
from surrogate.tables.rows import EXTREMES, HEAD_ROWS, TOTALS, Row, Rows, another_table
from surrogate.tables.sources.layout import PHRASE, Layout, are_units, cut, unmarked

type Line = tuple[int, str]

_FOOTER = re.compile(rf"\s*(?:{'|'.join(sorted(TOTALS | EXTREMES))}):?\s", re.IGNORECASE)


@dataclass(frozen=True)
class _Runs:
    """Tells the lines that are runs from the text around them."""

    kinds: tuple[bool, ...]
    """For each word of a typical run, whether it is a value."""
    ruled: bool = False
    """Whether a rule stands over the runs. Such a report has titles and footers with numbers in them."""

    def holds(self, line: str) -> bool:
        words = list(map(tidy, cut(line)))
        if is_comment(words[0]) or is_rule(line) or (self.ruled and _FOOTER.match(line)):
            return False
        numbers = list(map(is_number, words))
        if is_text(words[0]) and self.ruled and self.kinds[0]:
            return False
        if numbers[0] or not any(map(is_text, words)):
            return True
        if len(words) == len(self.kinds) and any(map(min, numbers, self.kinds)):
            return True
        return 2 * sum(numbers) > len(words) or any(is_number(tidy(phrase)) for phrase in cut(line, PHRASE))


def spaced_rows(text: Iterator[str]) -> Rows:
    """The rows of some lines. A line that cannot be fitted to the columns is given word by word, never padded."""
    plain = (line.replace("\N{NO-BREAK SPACE}", " ").rstrip() for line in text)
    lines = ((number, line) for number, line in enumerate(plain, 1) if tidy(line))
    head = list(islice(lines, HEAD_ROWS))
    found = _first_run([line for _, line in head])
    if found is None:
        yield from ((number, cut(line)) for number, line in head)
        return
    start, runs = found
    titles = [(number, line) for number, line in head[:start] if not is_rule(line) and unmarked(line).strip()]
    sample = list(takewhile(runs.holds, (line for _, line in head[start + 1 :])))
    over = [line for _, line in titles[-2:]]
    layout = Layout.of([head[start][1], *sample], over if over and are_units(cut(over[-1])) else over[-1:])
    above, heading = _heading(titles, layout)
    named = bool(heading) and len(heading[0][1]) == layout.width
    for number, line in above:
        words = cut(unmarked(line))
        # A title is one cell, unless it may be the header after all, with a remark under it.
        yield number, [line] if named and len(words) != layout.width else layout.names(line) or words
    yield from heading
    yield from _body(chain(head[start:], lines), runs, layout, [cells for _, cells in heading])


def _first_run(lines: list[str]) -> tuple[int, _Runs] | None:
    """Where the first table's runs start, and what they look like."""
    patterns = [_kinds(line) for line in lines]
    counts = Counter(filter(None, patterns))
    if not counts:
        return None
    usual = max(counts, key=lambda kinds: counts[kinds] * sum(kinds))
    start = patterns.index(usual)
    for place in range(1, start):  # an earlier and smaller table
        kinds = patterns[place]
        if len(kinds) > 1 and all(kinds) and (is_rule(lines[place - 1]) or patterns[place + 1] == kinds):
            start = place
            break
    runs = _Runs(patterns[start])
    while start and runs.holds(lines[start - 1]):
        start -= 1
    return start, replace(runs, ruled=start > 0 and is_rule(lines[start - 1]))


def _kinds(line: str) -> tuple[bool, ...]:
    """For each word, whether it is a value. Empty for a line without numbers, a comment or a footer."""
    words = list(map(tidy, cut(line)))
    if is_comment(words[0]) or _FOOTER.match(line) or not any(map(is_number, words)):
        return ()
    return tuple(not is_text(word) for word in words)


def _heading(lines: list[Line], layout: Layout) -> tuple[list[Line], list[Row]]:
    """Lines of text as titles, and the rows at their end: the names, joined if they are wrapped, and any units."""
    lines = list(lines)
    rows: list[Row] = []
    while lines:
        number, line = lines.pop()
        cells = layout.names(line) or layout.place(unmarked(line)) or cut(unmarked(line))
        if not rows and lines and are_units(cells) and _may_be_names(lines[-1][1], layout):
            rows.append((number, cells))
            continue
        wraps = unmarked(line) == line and not (cells == cut(line) and _are_names(cells))
        while wraps and lines and lines[-1][0] == number - 1 and (upper := _upper_part(lines[-1][1], cells, layout)):
            number = lines.pop()[0]
            cells = [f"{first} {second}".strip() for first, second in zip(upper, cells, strict=True)]
        fits = all(cells[1:]) or layout.names(line)
        rows.insert(0, (number, cells if fits else cut(unmarked(line))))
        break
    return lines, rows


def _may_be_names(line: str, layout: Layout) -> bool:
    """Whether a line over one such as "t  L  m" makes those units. If it is a title, they are names."""
    return bool(layout.names(line)) or len(cut(unmarked(line), PHRASE)) > 1


def _are_names(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(cell and cell[0] not in "[(@" for cell in cells)


def _upper_part(line: str, lower: list[str], layout: Layout) -> list[str] | None:
    """The cells of a line if it holds the beginnings of the names `lower`, and so is no title."""
    cells = layout.place(line)
    if not cells or len(lower) != layout.width or unmarked(line) != line or cells[0].endswith(":"):
        return None
    filled = sum(map(bool, cells))
    return cells if any(cells[1:]) and (2 * filled > len(cells) or not _are_names(lower)) else None


def _body(lines: Iterator[Line], runs: _Runs, layout: Layout, heading: list[list[str]]) -> Rows:
    """The runs. Each other line is a row of one cell, which makes it a note."""
    text: list[Line] = []
    for number, line in lines:
        cells = cut(line, layout.cell)
        complete = len(cells) == layout.width
        if not (complete and is_number(cells[0])):
            placed = layout.place(line, layout.cell) if runs.ruled or not complete else None
            if not runs.holds(line) or (runs.ruled and layout.spans and is_text(tidy(cells[0])) and not placed):
                text.append((number, line))
                if len(text) > HEAD_ROWS:
                    yield from _notes([text.pop(0)])
                continue
            cells = cells if complete else placed or cells
        if text:
            yield from _notes(_without_header(text, layout, heading))
            text = []
        yield number, cells
    yield from _notes(text)


def _without_header(text: list[Line], layout: Layout, heading: list[list[str]]) -> list[Line]:
    """The notes among the lines between two runs. They may end in the header again, but in no other."""
    lines = [(number, line) for number, line in text if not is_rule(line) and unmarked(line).strip()]
    notes, rows = _heading(lines, layout)
    if all(cells in heading for _, cells in rows):
        return notes
    number, cells = rows[0]
    last = lines[-1][1].lstrip()
    if last.startswith("#"):
        is_header = len(cells) == layout.width and any(cell in row for row in heading for cell in cells)
    else:
        in_columns = len(cells) == layout.width or len(cut(unmarked(last), PHRASE)) > 1
        is_header = not _FOOTER.match(last) and (is_rule(text[-1][1]) or (in_columns and len(set(cells)) > 1))
    if is_header:
        raise another_table(number)
    return lines


def _notes(lines: list[Line]) -> Rows:
    return ((number, ["# " + line]) for number, line in lines if not is_rule(line))
