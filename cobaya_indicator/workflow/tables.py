"""A table of results as plain text, Markdown, CSV and LaTeX."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "+-": r"$\pm$", "sigma8": r"$\sigma_8$", "chi2": r"$\chi^2$"},
}
_SPECIAL = re.compile("|".join(map(re.escape, LATEX)) + r"|(?<![\w+])-(?=\d)")


def chance(probability: float) -> str:
    return "no test" if math.isnan(probability) else f"{probability:.2g}"


@dataclass(frozen=True)
class Table:
    """Its first `left` columns are words, and the others are numbers."""

    titles: Sequence[str]
    rows: Sequence[Sequence[object]]
    left: int = 1
    caption: str = ""

    @property
    def _cells(self) -> list[list[str]]:
        return [list(map(str, row)) for row in (self.titles, *self.rows)]

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self._cells, strict=True)]
        sides = [str.ljust] * self.left + [str.rjust] * (len(widths) - self.left)
        padded = (
            map(lambda side, *x: side(*x), sides, row, widths, strict=True) for row in self._cells
        )
        return "\n".join("   ".join(row).rstrip() for row in padded)

    def markdown(self) -> str:
        signs = {"+-": "±", "sigma8": "σ8", "chi2": "χ²", "|": r"\|"}

        def written(text: str) -> str:
            return re.sub("|".join(map(re.escape, signs)), lambda found: signs[found[0]], text)

        first, *rest = (f"| {' | '.join(map(written, row))} |" for row in self._cells)
        lines = [first, "|---" * len(self.titles) + "|", *rest]
        return "\n".join(lines + ["", written(self.caption)] * bool(self.caption)) + "\n"

    def csv(self) -> str:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(self._cells)
        return text.getvalue()

    def latex(self) -> str:
        def written(text: str) -> str:
            return _SPECIAL.sub(lambda found: LATEX.get(found[0], "$-$"), text)

        first, *rest = (" & ".join(map(written, row)) + r" \\" for row in self._cells)
        columns = "l" * self.left + "r" * (len(self.titles) - self.left)
        lines = [
            *(r"\begin{table*}", r"\centering", rf"\caption{{{written(self.caption)}}}"),
            *(rf"\begin{{tabular}}{{{columns}}}", r"\hline", first, r"\hline", *rest, r"\hline"),
            *(r"\end{tabular}", r"\end{table*}"),
        ]
        return "\n".join(lines) + "\n"
