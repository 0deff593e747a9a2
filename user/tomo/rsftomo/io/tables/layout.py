"""Find the header, the separator and the rows among a table's lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from rsftomo.errors import InputError, log
from rsftomo.io.tables.cells import is_null, is_number, is_unit, split_title

SPACES = " "
_WIDE = "  "
_SEPARATORS = (";", "\t", "|", ",", SPACES, _WIDE)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NAME\?|[A-Z/0]+!)|%|!|//)+")  # but not a spreadsheet's errors
_NUMBERED_TITLE = re.compile(r"\s*(?:column\s*)?(\d+)\s*:\s*(\S.*)", re.IGNORECASE)
_TOTAL = re.compile(r"\W*(?:totals?|sum|mean|average)\W+\d", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^",;\t]|"")[^"]*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"\s*(?:[,;\t]|$)')
_LINES_TRIED = 60
_LONGEST_PREAMBLE = 500


@dataclass(frozen=True)
class Layout:
    """`rows` maps a line's number to its cells, one for each title. With no header, the titles are empty."""

    preamble: str
    titles: list[str]
    rows: dict[int, list[str]]
    separator: str


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    commented: bool


def find_layout(source: str, texts: Sequence[str], known: Collection[str]) -> Layout:
    """The header is the line with the most `known` column names that fits the rows under it."""
    lines = _meaningful(texts)
    start, titles, separator = _numbered_header(lines) or _find_header(lines, known) or _no_header(lines)
    body = _uncommented(lines[start:])
    if left_out := [line for line in lines[start:] if line.commented != body[0].commented and _is_row(line.text)]:
        log.info(
            "%s: left out %d rows marked as comments, the first on line %d", source, len(left_out), left_out[0].number
        )
    if with_units := _with_units(titles, lines[start], separator):
        titles, body = with_units, [line for line in body if line is not lines[start]]
    header = lines[start - 1].text if start else None
    body = [line for line in body if line.text != header]
    while body and _is_footer(body[-1].text, separator):
        log.info("%s: line %d, under the table, is not a row and was left out", source, body.pop().number)
    rows = {line.number: _cells(line, separator, titles) for line in body}
    return Layout("\n".join(line.text for line in lines[:start]), titles, rows, separator)


def _whole_lines(texts: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines, with a quoted cell that runs over several joined into one."""
    index = 0
    while index < len(texts):
        stop = index + 1
        if texts[index].count('"') % 2 and _OPEN_QUOTE.search(texts[index]):
            closing = (i for i in range(stop, min(stop + 20, len(texts))) if texts[i].count('"') % 2)
            last = next(closing, index)
            stop = last + 1 if _CLOSING_QUOTE.match(texts[last]) else stop  # a stray quote must not swallow rows
        yield index + 1, " ".join(texts[index:stop])
        index = stop


def _meaningful(texts: Sequence[str]) -> list[_Line]:
    lines = []
    for number, text in _whole_lines(texts):
        mark = _COMMENT.match(text)
        text = text[mark.end() :].lstrip() if mark else re.sub(r"(?<=\d)\s+#\s.*", "", text)
        if any(character.isalnum() for character in text):
            lines.append(_Line(number, text, bool(mark)))
    if not lines:
        raise InputError("is empty; give a table with a header line and rows of numbers")
    return lines


def _is_row(text: str) -> bool:
    words = [word for word in re.split(r'[\s;,|"]+', text) if word]
    numbers = sum(map(is_number, words))
    return numbers >= 2 and 2 * numbers >= len(words)


def _is_footer(text: str, separator: str) -> bool:
    return bool(_TOTAL.match(text)) or not (_is_row(text) or any(map(is_number, _split(text, separator))))


def _uncommented(lines: list[_Line]) -> list[_Line]:
    """Some programs mark every line as a comment; then all of them count."""
    return [line for line in lines if not line.commented] or lines


def _split(text: str, separator: str) -> list[str]:
    text = text.replace('"', "") if text.count('"') == 1 else text
    if separator == SPACES:
        return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', text.strip())]
    if separator == _WIDE:
        return [word.strip('"') for word in re.split(r"\s{2,}|\t", text.strip())]
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [text]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _fit(text: str, separator: str, width: int) -> list[str] | None:
    """A row's cells, if it can have `width` of them."""
    cells = _split(text, separator)
    if separator == "\t" and len(cells) < width and len(_split(text, SPACES)) == width and all(cells):
        cells = _split(text, SPACES)
    if separator == SPACES and len(cells) > width:
        cells = _join_words(cells)
    if separator not in (SPACES, _WIDE) and separator in text:
        cells += [""] * (width - len(cells))
    return cells if len(cells) == width else None


def _join_words(cells: list[str]) -> list[str]:
    """Make one cell of a name with spaces in it."""
    joined: list[str] = []
    for cell in cells:
        if joined and not any(is_number(word) or is_null(word) for word in (joined[-1], cell)):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _header_readings(text: str, known: Collection[str]) -> list[tuple[list[str], str]]:
    """The ways to cut a line into titles."""
    readings = [(_split(text, separator), separator) for separator in _SEPARATORS if separator != SPACES]
    words = [word.strip('"') for word in re.findall(r'(?:"[^"]*"|[^\s(\[]+)(?:\s*[(\[][^)\]]*[)\]])?', text)]
    phrases, position = [], 0
    while position < len(words):
        spans = (n for n in (4, 3, 2) if split_title(" ".join(words[position : position + n]))[0] in known)
        span = next(spans, 1)
        phrases.append(" ".join(words[position : position + span]))
        position += span
    return [*readings, (words, SPACES), (phrases, SPACES)]


def _best_separator(lines: list[_Line], width: int, preferred: str) -> tuple[float, str]:
    """The separator that fits the most rows, and the share that it fits."""
    tried = [line for line in _uncommented(lines[: 10 * _LINES_TRIED]) if re.search(r"\d", line.text)][:_LINES_TRIED]

    def share(separator: str) -> float:
        rows = [_fit(line.text, separator, width) if separator in line.text else None for line in tried]
        return sum(row is not None and any(map(is_number, row)) for row in rows) / max(len(rows), 1)

    separator = max((preferred, *_SEPARATORS), key=share) if share(preferred) < 0.5 or preferred == _WIDE else preferred
    return share(separator), separator


def _find_header(lines: list[_Line], known: Collection[str]) -> tuple[int, list[str], str] | None:
    best, found = (False, 0, 0.0, 0), None
    for index, line in enumerate(lines[: min(_LONGEST_PREAMBLE, len(lines) - 1)]):
        if found and _is_row(line.text) and not line.commented and _fit(line.text, found[2], len(found[1])):
            break
        for titles, cut in [] if _is_row(line.text) else _header_readings(line.text, known):
            count = sum(split_title(title)[0] in known for title in titles)
            if count and len(titles) > 1 and not any(is_number(title) or title.endswith(":") for title in titles):
                share, separator = _best_separator(lines[index + 1 :], len(titles), cut)
                if (score := (share >= 0.5, count, share, index)) > best and (share >= 0.5 or count > 1):
                    best, found = score, (index + 1, titles, separator if share else cut)
    return found


def _numbered_header(lines: list[_Line]) -> tuple[int, list[str], str] | None:
    """OpendTect's header of one line for each column, "# 1: X"."""
    titles: list[str] = []
    for index, line in enumerate(lines):
        if not line.commented:
            return (index, titles, _best_separator(lines[index:], len(titles), "\t")[1]) if len(titles) > 1 else None
        if (match := _NUMBERED_TITLE.fullmatch(line.text)) and int(match[1]) == len(titles) + 1:
            titles.append(match[2].strip())
    return None


def _no_header(lines: list[_Line]) -> tuple[int, list[str], str]:
    rows = _uncommented([line for line in lines if _is_row(line.text)])
    if not rows:
        raise InputError("has no rows of numbers; give a table with a header line and at least one row")

    def merit(separator: str) -> tuple[int, int]:
        cells = [cell for line in rows[:_LINES_TRIED] for cell in _split(line.text, separator)]
        return sum(map(is_number, cells)), -len(cells)

    separator = max(_SEPARATORS, key=merit)
    widths = Counter(len(_split(line.text, separator)) for line in rows)
    width = widths.most_common(1)[0][0] if separator in (SPACES, _WIDE) else max(widths)
    return lines.index(rows[0]), [""] * width, separator


def _with_units(titles: list[str], line: _Line, separator: str) -> list[str] | None:
    """The titles with their units, if the line under them is a row of those."""
    units, width = [cell.strip("()[] ") for cell in _split(line.text, separator)], len(titles)
    if not any(map(is_unit, units)) or any(map(is_number, units)) or any(len(unit) > 12 for unit in units):
        return None
    if separator not in (SPACES, _WIDE):
        units += [""] * (width - len(units))
    if len(units) != width:
        mend = "write - for a column with none"
        raise InputError(f"line {line.number} gives {len(units)} units for {width} columns; {mend}")
    return [
        f"{title} ({unit})" if is_unit(unit) and unit.lower() != split_title(title)[1] else title
        for title, unit in zip(titles, units, strict=True)
    ]


def _cells(line: _Line, separator: str, titles: list[str]) -> list[str]:
    if cells := _fit(line.text, separator, len(titles)):
        return cells
    cells = _split(line.text, separator)
    if titles[0] and titles[len(cells) : len(cells) + 1] == titles[:1]:  # the last row of repeated column groups
        return cells + [""] * (len(titles) - len(cells))
    if len(cells) < len(titles):
        mend = "write NaN for a missing value, and # before a remark"
    else:
        mend = "quote numbers with decimal commas" if separator == "," else "quote names that have spaces"
    raise InputError(
        f"line {line.number}, {line.text.strip()[:60]!r}, has {len(cells)} values for {len(titles)} columns; {mend}"
    )
