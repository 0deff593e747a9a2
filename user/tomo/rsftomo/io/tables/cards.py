"""Card images: text in which each value has its own columns, as in SPS and P1/90."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from rsftomo.errors import InputError, naming
from rsftomo.io.tables.text import read_lines
from rsftomo.units import FOOT, METRE

_WIDTH = 80
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)")


@dataclass(frozen=True)
class Card:
    """One line, in upper case. `source` names its file in messages."""

    source: str
    line: int
    text: str

    def refuse(self, message: str) -> InputError:
        return InputError(f"{self.source}: line {self.line}: {message}")

    def word(self, first: int, last: int) -> str:
        """The columns `first` to `last`, which count from 1."""
        return self.text[first - 1 : last].strip()

    def number(self, first: int, last: int, blank: float | None = None) -> float:
        """A number that ends in column `last`. With no `blank`, it must be there."""
        word = self.word(first, last)
        if not word and blank is not None:
            return blank
        if not _NUMBER.fullmatch(word):
            raise self.refuse(f"columns {first} to {last} hold {word!r}, not a number; restore the format's columns")
        if len(self.text) < last:
            raise self.refuse(f"ends within the number in columns {first} to {last}; copy the file again")
        return float(word.replace(",", "."))


def read_cards(path: str, key: str, encoding: str | None) -> list[Card]:
    """The lines that are not empty, less any indent that all share. Cards with no line ends are cut apart."""
    source = f"{key}={path}"
    with naming(source):
        lines = read_lines(path, encoding)
    if len(lines[0]) > 3 * _WIDTH and not any(lines[1:]):
        lines = [lines[0][start : start + _WIDTH] for start in range(0, len(lines[0]), _WIDTH)]
    cards = [Card(source, number, text.upper()) for number, text in enumerate(lines, 1) if text.strip(" \t,;")]
    indent = min((len(card.text) - len(card.text.lstrip()) for card in cards), default=0)
    return [Card(source, card.line, card.text[indent:]) for card in cards]


def stated_metres(cards: Iterable[Card], header: str, default: float) -> float:
    """Metres in the unit that the header cards matching `header` name."""
    for card in cards:
        if re.match(header, card.text):
            if re.search(r"F[EO]{2}T|\bFT\b", card.text[20:]):
                factor = re.search(r"0?[.,]3048\d*", card.text)
                return float(factor[0].replace(",", ".")) if factor else FOOT.metres
            if re.search(r"MET(ER|RE)", card.text[20:]):
                return METRE.metres
    return default
