"""What the lines above a text table say: the columns' names and units, and settings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .contents import plain_name
from .header import BOX_NAMES, DECIMAL, KNOWN_NAMES, key_of
from .text import TextFile
from .units import UNIT_IN_TEXT, parse_unit

BRACKETS = r"\(.*?\)|\[.*?\]"
OTHER_UNIT = re.compile(r"[-=_]*|deg(rees?)?|rad(ians?)?|mag|km/s", re.IGNORECASE)
LEADERS = "#%!/ "
SETTING = re.compile(
    rf"(?P<name>[^\W\d][\w -]*?)\s*(?:[(\[](?P<label>[^()\[\]]*)[)\]])?[\"']?\s*[=:][\s\"'\[(]*"
    rf"(?P<value>{DECIMAL}(?:(?:(?:, ?| x | ){DECIMAL}){{2}})?)"
    rf"(?![\d.,]?\d|\s*(?:-|–|to|\.\.)\s*\d)[\])]?(?:[\s\[(]*(?P<unit>{UNIT_IN_TEXT}))?",
    re.IGNORECASE,
)
# Words that may come before a name. Others, as in "initial redshift", change its meaning.
QUALIFIERS = re.compile(r"^(.*\bat |((the|full|simulation|snapshot|output|comoving|periodic) )+)")
UNIT_PHRASES = (
    rf"\b(?:positions|coordinates|x\W+y\W+z)\b(?: are)?(?: given)?(?: in|:| =)?"
    rf"(?: halo position)?[\s(\[]*({UNIT_IN_TEXT})",
    rf"(?:^\W*(?:lengths?[ _])?units?\s*[:=]|\b(?:lengths|distances)(?: are)? in)"
    rf"[\s\"']*({UNIT_IN_TEXT})",
)


@dataclass(frozen=True)
class Heading:
    """A line that could name the columns: their plain names, and their units or ''."""

    names: list[str]
    units: list[str]


def headings(file: TextFile) -> Iterator[Heading]:
    """The lines above the data that have a word for each column, nearest first."""
    units_below = [""] * file.width
    for whole in reversed(file.preamble):
        fields = file.layout.split(whole.lstrip(LEADERS))[: file.width]
        if len(fields) >= file.least_width and _are_units(fields):
            given = zip(fields, units_below, strict=False)
            units_below[: len(fields)] = [new.strip("()[]-=_") or old for new, old in given]
            continue
        line = re.sub(BRACKETS, "", whole).lstrip(LEADERS)
        for text in (line, line.rpartition(":")[2]):
            for words in (file.layout.split(text), re.split(r"[\s,;|]+", text.strip())):
                if file.least_width <= len(words) and not any(words[file.width :]):
                    words = [*words, *[""] * file.width][: file.width]
                    units = [
                        _unit_after(word, whole)
                        or below
                        or _astropy_unit("".join(file.preamble), word)
                        for word, below in zip(words, units_below, strict=True)
                    ]
                    yield Heading([plain_name(word) for word in words], units)


def _are_units(fields: Sequence[str]) -> bool:
    """Whether a line holds units or a rule of dashes, and so names no column."""
    lengths = [bool(parse_unit(field)) for field in fields]
    others = (OTHER_UNIT.fullmatch(field.strip("()[]")) for field in fields)
    return sum(lengths) > 2 or all(a or b for a, b in zip(lengths, others, strict=True))


def _unit_after(name: str, line: str) -> str:
    """What is in brackets after a name, unless that is the column's number."""
    match = name and re.search(rf"(?<!\w){re.escape(name)}\s*(?:\[(.*?)\]|\((.*?)\))", line)
    label = (match[1] or match[2] or "") if match else ""
    return "" if label.isdecimal() else label


def astropy_entries(description: str, column: str) -> dict[str, str]:
    """A column's header entries, from the YAML that astropy puts in HDF5 and Parquet files."""
    return settings_in(description.splitlines()) | {"unit": _astropy_unit(description, column)}


def _astropy_unit(description: str, column: str) -> str:
    match = re.search(rf"- \{{name: {re.escape(column)}, unit: ([^,}}]*)", description)
    return match[1] if match else ""


def settings_in(lines: Sequence[str], decimal_comma: bool = False) -> dict[str, str]:
    """Header entries from lines such as `a = 0.5`, `Box size: 250 Mpc/h` or `redshift 1`."""
    found: dict[str, list[tuple[str, str]]] = {}
    for line in lines:
        if decimal_comma:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        if not re.search("[=:]", line):
            line = re.sub(rf"^(\W*[a-zA-Z]\w{{2,}}(?: \w+)?)[\s,;]+(?={DECIMAL})", r"\1=", line)
        for match in SETTING.finditer(line):
            name, unit = match["name"].lower(), match["unit"] or match["label"] or ""
            if not re.search(r"\b(ics?|initial|start\w*)\b", name):
                name = QUALIFIERS.sub("", name)
            key = BOX_NAMES[0] if name in ("l", "box") and parse_unit(unit) else key_of(name)
            found.setdefault(key, []).append((match["value"], unit))
    for letter, neighbour in (("z", "y"), ("a", "b")):  # an axis or a coefficient
        if neighbour in found:
            found.pop(letter, None)
    entries = {
        key: " ".join([*dict.fromkeys(value for value, _ in values), values[0][1]])
        for key, values in found.items()
        if key in KNOWN_NAMES
    }
    phrases = (re.search(phrase, line, re.IGNORECASE) for phrase in UNIT_PHRASES for line in lines)
    if stated := next(filter(None, phrases), None):
        entries["length unit"] = stated[1]
    return entries
