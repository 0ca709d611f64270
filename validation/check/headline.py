"""Print the README's table: python -m validation.check.headline.

It fits the stored measurements of the test boxes, so it needs nothing outside the repository.
"""

from .measured_boxes import BOX_SIZE, GROUPS, fits, mean_count
from .posteriors import row, table

ROWS = (  # boxes, cells a side, redshift, bins, theory error
    ("fine", 32, 0, "own", 1),
    ("fine", 16, 1, "own", 1),  # the largest bias of the fine boxes' six cases
    ("ensemble", 32, 0, "shared", 1),
    ("ensemble", 16, 0, "shared", 1),
    ("ensemble", 32, 0, "shared", 0),
    ("ensemble", 16, 0, "shared", 0),
)


def main():
    print(table("boxes", "particles a cell", "theory error", "cell size", "z"))
    for group, cells, redshift, bins, theory_error in ROWS:
        load = mean_count(GROUPS[group][0], cells)
        labels = group, f"{load:g}", "on" if theory_error else "off"
        found = fits(group, cells, redshift, bins, theory_error)
        print(row(found, *labels, f"{BOX_SIZE / cells:.1f}", redshift), flush=True)


if __name__ == "__main__":
    main()
