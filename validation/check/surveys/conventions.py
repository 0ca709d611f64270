"""The table of the columns that `survey` knows."""

from cobaya_indicator.readers.sky.conventions import CONVENTIONS, GENERAL, USES
from validation.check.markdown import head, line


def _names(names):
    return ", ".join(f"`{name}`" for name in names.split())


def conventions():
    surveys = (*CONVENTIONS, GENERAL)
    head("such a column", *(survey.name for survey in surveys))
    line("marks the convention", *(_names(survey.marks) for survey in surveys))
    for meaning, use in USES.items():
        line(use, *(_names(survey.columns.get(meaning, "")) for survey in surveys))
