"""The tables of columns in docs/catalogues.md: python -m validation.check.surveys.conventions."""

from cobaya_indicator.readers.sky.conventions import CONVENTIONS, GENERAL, USES


def _names(names):
    return ", ".join(f"`{name}`" for name in names.split())


def tables():
    surveys = (*CONVENTIONS, GENERAL)
    rows = [["such a column", *(survey.name for survey in surveys)], ["---"] * (len(surveys) + 1)]
    rows.append(["marks the convention", *(_names(survey.marks) for survey in surveys)])
    for meaning, use in USES.items():
        rows.append([use, *(_names(survey.columns.get(meaning, "")) for survey in surveys)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(tables(), end="")
