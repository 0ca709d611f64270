"""Tables of numbers in text files, as people and spreadsheets save them.

The first lines settle the encoding, the separator, the decimal mark and where the data begin.
Every later line must keep to that layout, or it is an error that names the line.
"""

import bz2
import codecs
import csv
import gzip
import lzma
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import TextIOWrapper
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .contents import NoRows
from .spellings import MISSING, spelt_number

COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = (";", "\t", "|", ",", None)  # None is any run of white space
SAMPLE_BYTES = 2**18
SAMPLE_ROWS = 200
MIN_ROWS_FOR_FORMAT = 10
CHUNK_LINES = 2**15

# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment; its row of totals is no data.
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*(%|!|//|\"?Total\b).*")
CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
NOT_PLAIN = ("#", "%", "!", "//", '"', "Total")
NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)", re.ASCII)
WORD = re.compile(r"(?!(n/?a|null|none)$)[^\W\d]", re.IGNORECASE)
SPELLINGS = {ord("−"): "-", ord("d"): "e", ord("∞"): "inf"}
DECIMAL_COMMA = SPELLINGS | {ord(","): ".", ord("."): ","}

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Layout:
    """How a line is cut into fields, and how a number is spelt."""

    separator: str | None
    decimal_comma: bool
    sky: bool = False  # as in a `Selection`

    def split(self, line: str) -> list[str]:
        """The fields of a line; none for a comment or a row with nothing in it."""
        line = COMMENT.sub("", line).strip("\r\n\x1a\ufeff")
        if '"' in line:
            text = line if self.separator else " ".join(line.split())
            fields = next(
                csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True)
            )
        else:
            fields = line.split(self.separator)
        fields = [field.strip().strip("'\u200b") for field in fields]
        return fields if any(fields) else []

    def number(self, field: str) -> float | None:
        text = field.lower().translate(DECIMAL_COMMA if self.decimal_comma else SPELLINGS)
        if NUMBER.fullmatch(text) and not field.endswith(","):
            return float(text)
        if not self.sky:
            return None
        return spelt_number(field.replace(",", ".") if self.decimal_comma else field)

    def lacks(self, field: str) -> bool:
        """Whether a field marks a missing value, in a table that may have some."""
        return self.sky and field.lower() in MISSING

    def numeric(self, fields: Sequence[str]) -> list[int]:
        """Which of the fields are numbers."""
        return [i for i, field in enumerate(fields) if self.number(field) is not None]

    def amount(self, fields: Sequence[str]) -> int:
        """How much of a row is read as numbers. An angle such as `12 30 45` counts as three."""
        return sum(len(fields[i].split()) for i in self.numeric(fields))


@dataclass(frozen=True)
class TextFile:
    """A text file whose layout is known.

    Attributes:
        preamble: The lines before the first row of data.
        width: Fields in a row.
        least_width: The same, without the columns at the right that are empty.
        numeric: The columns that hold numbers.
        examples: The first value in each column, as it is written.
    """

    path: Path
    encoding: str
    layout: Layout
    preamble: tuple[str, ...]
    width: int
    least_width: int
    numeric: tuple[int, ...]
    examples: tuple[str, ...]

    def chunks(self, columns: Sequence[int], *, allow_infinite: bool = False) -> Iterator[Array]:
        """The numbers in some columns, in arrays of shape (rows, columns)."""
        with _opened(self.path) as file, TextIOWrapper(file, self.encoding, "replace") as text:
            numbered = len(self.preamble)
            lines = islice(text, numbered, None)
            while chunk := list(islice(lines, CHUNK_LINES)):
                values = self._parse_plain(chunk, columns)
                if values is None:
                    rows = (
                        self._parse_line(line, numbered + i + 1, columns, allow_infinite)
                        for i, line in enumerate(chunk)
                    )
                    values = np.reshape([row for row in rows if row], (-1, len(columns)))
                numbered += len(chunk)
                if not chunk[-1].endswith("\n") and self.layout.split(chunk[-1]):
                    self._check_unended(chunk, numbered)
                yield values

    def _check_unended(self, lines: list[str], number: int) -> None:
        """The last row has no line end. Where rows end in fixed decimals, so must this one."""
        mark = "," if self.layout.decimal_comma else "."
        *others, last = (len(line.rstrip().rpartition(mark)[2]) for line in lines[-SAMPLE_ROWS:])
        if len(others) >= MIN_ROWS_FOR_FORMAT and len(set(others)) == 1 and last != others[0]:
            raise ValueError(f"it is truncated in line {number}: {lines[-1][-60:]!r}")
        log.warning("%s has no end to its last line. Check that it is not truncated.", self.path)

    def _parse_plain(self, lines: list[str], columns: Sequence[int]) -> Array | None:
        """NumPy's fast parser, for lines that hold nothing but rows of plain, finite numbers."""
        text = "".join(lines)
        if "#tree" in text:  # such a comment comes before each of a file's merger trees
            lines = [line for line in lines if not line.startswith("#tree")]
            text = "".join(lines)
        if self.layout.decimal_comma or not text.strip() or any(s in text for s in NOT_PLAIN):
            return None
        dtype = [(str(i), "f8" if i in columns else "U1") for i in range(self.width)]
        with suppress(ValueError):
            rows = np.loadtxt(lines, dtype, delimiter=self.layout.separator, comments=None, ndmin=1)
            values = np.column_stack([rows[str(i)] for i in columns])
            if self.layout.sky or np.isfinite(values).all():
                return values
        return None

    def _parse_line(
        self, line: str, number: int, columns: Sequence[int], allow_infinite: bool
    ) -> list[float]:
        fields = self.layout.split(line)
        if not fields or line.lstrip("\ufeff") in self.preamble:  # joined files repeat the header
            return []
        if len(fields) < max(self.least_width, max(columns) + 1) or any(fields[self.width :]):
            odd_quote = line.count('"') % 2
            hint = "Does a quoted field span lines?" if odd_quote else "Is the file truncated?"
            raise ValueError(
                f"line {number} has {len(fields)} fields where the others have {self.width}: "
                f"{line.strip()[:60]!r}. {hint} A comment must start with #"
            )
        values = []
        for column in columns:
            value = self.layout.number(fields[column])
            if self.layout.lacks(fields[column]):
                value = math.nan
            elif value is None or not (
                self.layout.sky or math.isfinite(value) or (allow_infinite and math.isinf(value))
            ):
                mark = "comma" if self.layout.decimal_comma else "point"
                raise ValueError(
                    f"line {number} has {fields[column][:40]!r} in column {column}, where a finite "
                    f"number is needed, with a decimal {mark} and no unit or thousands separator"
                )
            values.append(value)
        return values


def first_lines(path: Path) -> tuple[str, list[str]]:
    """The encoding of a text file, which may be compressed, and the lines at its beginning."""
    with _opened(path) as file:
        head = file.read(SAMPLE_BYTES)
    encoding = _encoding(head)
    text = head.decode(encoding, "replace")
    if "\0" in text or len(CONTROL.findall(text)) > 0.02 * len(text) + 1:
        with path.open("rb") as file:
            if file.read(6).startswith(tuple(COMPRESSIONS)):
                raise ValueError("it is a compressed binary file: decompress it first")
        raise ValueError(
            "it is none of .npy, .npz, HDF5, FITS, Parquet, a Gadget snapshot and text. If it is "
            "a raw binary grid, state the type of its numbers, as in --dtype float32"
        )
    lines = [line + "\n" for line in re.split(r"\r\n|\r|\n", text)]
    return encoding, lines[:-1] if len(head) == SAMPLE_BYTES else lines


def open_text(path: Path, sky: bool = False) -> TextFile:
    """Work out the layout of a text file from its beginning."""
    encoding, lines = first_lines(path)
    sample = list(islice((line for line in lines if COMMENT.sub("", line).strip()), SAMPLE_ROWS))

    layouts = [Layout(*choice, sky) for choice in product(SEPARATORS, (False, True))]
    tables = {layout: _typical_rows(layout, sample) for layout in layouts}
    layout = max(layouts, key=lambda lay: sum(map(lay.amount, tables[lay])))
    if not (rows := tables[layout]):
        if sum(bool(NUMBER.fullmatch(line.strip().lower())) for line in sample) > 1:
            raise ValueError(
                "it has one number a line, and a table needs several columns. If it is a grid, "
                "save it with its shape: numpy.save(NEW, numpy.loadtxt(FILE).reshape(N, N, N))"
            )
        if sum(bool(re.search(r"\d", line)) for line in sample) > 1:
            raise ValueError(
                f"no row of it can be read as numbers, as in {sample[-1].strip()[:60]!r}: they "
                "need a separator between them, and no unit or thousands separator"
            )
        raise NoRows("it holds no rows of numbers" if sample else "it is empty")
    votes = Counter(i for row in rows for i in layout.numeric(row))
    given = [[field for field in column if not layout.lacks(field)] for column in zip(*rows)]  # noqa: B905
    numeric = [i for i, column in enumerate(given) if 2 * votes[i] >= len(column)]
    start = next(i for i, line in enumerate(lines) if _is_data(layout, line, numeric))
    examples = tuple(next(iter(column), "") for column in given)
    least_width = 1 + max(i for row in rows for i, field in enumerate(row) if field)
    return TextFile(
        path,
        encoding,
        layout,
        tuple(lines[:start]),
        len(given),
        least_width,
        tuple(numeric),
        examples,
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file's bytes, decompressed."""
    with path.open("rb") as file:
        magic = file.read(6)
    opener = next((o for start, o in COMPRESSIONS.items() if magic.startswith(start)), open)
    try:
        with opener(path, "rb") as file:
            yield file
    except (EOFError, zlib.error, lzma.LZMAError, csv.Error) as error:
        raise ValueError(f"it is truncated or damaged ({error})") from error


def _encoding(head: bytes) -> str:
    """Code pages agree on digits and on the names that are looked for, so one stands for all."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _typical_rows(layout: Layout, lines: Sequence[str]) -> list[list[str]]:
    """The rows of two or more numbers that have the commonest width."""
    rows = [row for row in map(layout.split, lines) if len(layout.numeric(row)) > 1]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return [row for row in rows if len(row) == width]


def _is_data(layout: Layout, line: str, numeric: Sequence[int]) -> bool:
    """Whether a line is a row of data, even a damaged one, rather than a title or a header."""
    fields = layout.split(line)
    filled = [field for field in fields if field]
    if len(filled) > 2 and filled == list(map(str, range(len(filled)))):  # pandas' default names
        return False
    found = set(layout.numeric(fields))
    mostly_numbers = 2 * len(found & set(numeric)) > len(numeric)
    # In two columns one bad value is half of the row. A word beside a number is a setting.
    damaged = len(fields) == len(numeric) == 2 and len(found) == 1 and not WORD.match(fields[0])
    return mostly_numbers or damaged or (len(found) == len(filled) > 1)
