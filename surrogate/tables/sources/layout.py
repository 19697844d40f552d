"""Cutting one line of a space-separated or fixed-width table into cells."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter

from surrogate.tables.cells import MISSING, tidy
from surrogate.tables.header import is_remark, is_unit_row

type Span = tuple[int, int]

_BRACKETED = r"[\[(](?:[^\[\]()]|\([^()]*\)){0,80}[\])]"
WORD = re.compile(rf'"[^"]*"|(?:-|{_BRACKETED})(?!\S)|\S+(?: {_BRACKETED})?')
"""A quoted text, or a word with the unit in brackets that follows it."""
PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
"""Words with single spaces between them."""
_NO_VALUE = rf"(?i:{'|'.join(map(re.escape, sorted(MISSING - {''})))})(?!\S)"
_VALUE_OR_PHRASE = re.compile(rf'"[^"]*"|[-+]?[.,]?\d\S*|{_NO_VALUE}|\S+(?: (?![-+][.,\d]|\d*[.,]\d)\S+)*')
"""A value, or a text of several words. A whole number may be one of them, as in "DP 1"."""
_MARK = re.compile(r"\s*[#%]+(?=\s)")


def cut(line: str, pattern: re.Pattern[str] = WORD) -> list[str]:
    """The cells that `pattern` finds in a line, without their quotation marks."""
    if pattern is WORD and not ('"' in line or "(" in line or "[" in line):
        return line.split()  # the same cells, several times faster
    cells = pattern.findall(line)
    return list(map(_unquoted, cells)) if '"' in line else cells


def are_units(cells: list[str]) -> bool:
    """Whether the cells of a line are mostly units."""
    return is_unit_row(list(map(tidy, cells)), range(len(cells)))


def unmarked(line: str) -> str:
    """A line with spaces in place of its comment mark, so that the rest keeps its position."""
    mark = _MARK.match(line)
    return " " * mark.end() + line[mark.end() :] if mark else line


@dataclass(frozen=True)
class Layout:
    """How the rows of a table are laid out."""

    width: int
    cell: re.Pattern[str]
    """What one cell of a row is."""
    spans: tuple[Span, ...] = ()
    """The characters that each column takes up. Empty unless the table has fixed widths."""

    @classmethod
    def of(cls, rows: Sequence[str], above: Sequence[str]) -> "Layout":
        """The layout of some rows of data. `above` is the line over them, and the one over that if it is units."""
        texts = any(_has_cells_of_several_words(rows, unmarked(line)) for line in above)
        cell = _VALUE_OR_PHRASE if texts else WORD
        cells = [[match.span() for match in cell.finditer(row)] for row in rows]
        spans = _merged([span for row in cells for span in row])
        padded = any("  " in row.strip() for row in rows) and not any("\t" in row.strip() for row in rows)
        one_each = all(len({_under(span, spans)[0] for span in row}) == len(row) for row in cells)
        if not (padded and one_each and len(spans) == max(map(len, cells))):
            return cls(Counter(map(len, cells)).most_common(1)[0][0], cell)
        layout = cls(len(spans), cell, spans)
        for line in above:
            layout = layout._with_empty_columns(line)
        return layout

    def names(self, line: str) -> list[str] | None:
        """The cells of a line that heads every column; None if no way to cut it gives one for each."""
        text = unmarked(line)
        words = cut(text)
        if line.split()[0] == "%" and len(words) == self.width - 1 and are_units(cut(line)):
            return cut(line)  # the sign is a unit, and no comment mark
        phrases = _phrases(text)
        flush = self.place(text) if text == line and self._is_flush(phrases) else None
        # Position decides, even where a name of two words and a column with none make the count of words right.
        if flush and (all(flush[1:]) or (len(phrases) > 1 and len(words) == self.width)):
            return flush
        if len(words) == self.width + 1 and is_remark(words[-1]) and not self.spans:
            return words
        readings = [words, cut(text, PHRASE), _cut_after_units(text)]
        if self.cell is not WORD:
            readings.reverse()
        if found := next((cells for cells in readings if len(cells) == self.width), None):
            return found
        placed = self.place(text)
        return placed if placed and all(placed[1:]) else None

    def place(self, line: str, cell: re.Pattern[str] = PHRASE) -> list[str] | None:
        """The cells of a line by their positions, with "" for an empty one; None if one is not in just one column."""
        cells = [""] * self.width
        if "\t" in line.strip():
            return None
        for match in cell.finditer(line):
            for start, end in self._cut_at_edges(line, match.span()):
                columns = _under((start, end), self.spans)
                if len(columns) != 1 or cells[columns[0]]:
                    return None
                cells[columns[0]] = _unquoted(line[start:end].strip())
        return cells

    def _cut_at_edges(self, line: str, span: Span) -> list[Span]:
        """A phrase over several columns, cut at each space that is next to the edge of one."""
        columns = [self.spans[i] for i in _under(span, self.spans)]
        cuts: list[int] = []
        for (_, end), (start, _) in pairwise(columns):
            edges = {place for place in (end, start - 1) if line[place] == " "}
            if len(edges) == 2:  # the phrase's own ends tell whether names are set to the right or to the left
                edges = {end} if span[1] == columns[-1][1] else set()
                edges |= {start - 1} if span[0] == columns[0][0] else set()
            if len(edges) != 1:
                return [span]
            cuts += edges
        return list(pairwise([span[0], *cuts, span[1]]))

    def _is_flush(self, phrases: list[Span]) -> bool:
        """Whether each phrase is over one column, and starts or ends where that column does."""
        under = [_under(phrase, self.spans) for phrase in phrases]
        return all(
            len(columns) == 1 and (start == self.spans[columns[0]][0] or end == self.spans[columns[0]][1])
            for (start, end), columns in zip(phrases, under, strict=True)
        )

    def _with_empty_columns(self, header: str) -> "Layout":
        """The layout with a column for each name that has no values under it, if the other names are flush."""
        phrases = _phrases(unmarked(header))
        empty = [phrase for phrase in phrases if not _under(phrase, self.spans)]
        named = [phrase for phrase in phrases if _under(phrase, self.spans)]
        if len(named) != self.width or not self._is_flush(named[1:]):
            return self
        return replace(self, width=len(phrases), spans=tuple(sorted([*self.spans, *empty])))


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _phrases(line: str) -> list[Span]:
    return [match.span() for match in PHRASE.finditer(line)]


def _under(span: Span, columns: Sequence[Span]) -> range:
    """The columns that share a character with a span."""
    first = bisect_right(columns, span[0], key=itemgetter(1))
    return range(first, bisect_left(columns, span[1], key=itemgetter(0)))


def _merged(spans: list[Span]) -> tuple[Span, ...]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def _has_cells_of_several_words(rows: Sequence[str], header: str) -> bool:
    """Whether the wide gaps give the header's columns and the single spaces do not, as with "DP 1" under "Name"."""

    def word_counts(line: str, cell: re.Pattern[str]) -> list[int]:
        return [len(WORD.findall(phrase)) for phrase in cell.findall(line)]

    named = word_counts(header, PHRASE)
    counts = [word_counts(row, _VALUE_OR_PHRASE) for row in rows]
    return max(map(len, counts)) == len(named) > 1 and any(max(row) > 1 and row != named for row in counts)


def _cut_after_units(line: str) -> list[str]:
    """Names with one space between them, as COMSOL writes long ones: each ends in a bracket or in `parameter=value`."""
    names: list[str] = []
    for phrase in cut(re.sub(r"(?<=\S)\s+(?=[\[(])", " ", line), PHRASE):
        words = phrase.split()
        names.append("".join(words[:1]))
        depth = 0
        for before, word in pairwise(words):
            depth += sum(map(before.count, "([")) - sum(map(before.count, ")]"))
            value = "=" in before and before[-1] not in ",;" and not re.fullmatch(r"[^=]{1,4}[,;]", word)
            if not depth and (before.endswith((")", "]")) or value) and word[0] not in "@([":
                names.append(word)
            else:
                names[-1] += " " + word
    return names
