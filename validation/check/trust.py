"""The record of trust, from the other checks' results: python -m validation.check.trust."""

from validation.record import stored

from .markdown import head, line, run_tables

# The data and their page; the results that give the bias and the coverage; blind; and what failed.
KINDS = (
    (
        "[galaxies in rods](galaxy-validation.md#rods-tested-blind)",
        ("blind.recipes", "blind.scatter"),
        "yes",
        "the mean bias; the slope with σ8; extreme occupations in 10 (Gpc/h)³",
    ),
    (
        "[rods with 80 % of the fibres](survey-validation.md#lost-fibres)",
        ("blind.cones",) * 2,
        "at the second try",
        "the first try; 60 % of the fibres",
    ),
    (
        "[a survey in six thin parts](survey-validation.md#parts-together)",
        ("surveys.parts",) * 2,
        "no",
        "σ8 is lower than in the boxes",
    ),
    (
        "[f σ8 beyond ΛCDM, less that in twins](growth-validation.md#beyond-λcdm)",
        ("growth.beyond_lcdm",) * 2,
        "no",
        "the slope of the spectrum, in ΛCDM too",
    ),
    (
        "[galaxies in cubes](galaxy-validation.md#cubes)",
        ("galaxies.recipes", "galaxies.single_boxes"),
        "no",
        "the rms shift of dense samples; the slope on one set of phases",
    ),
    (
        "[matter, exact gravity](exact-gravity.md#tests)",
        ("exact_boxes.singles",) * 2,
        "at first; then 6 small boxes became 24",
        "",
    ),
    (
        "[matter, particle mesh](validation.md#the-fine-boxes)",
        ("coverage.fine_boxes",) * 2,
        "no",
        "tracers in real space, with a wrong bias law",
    ),
)


def _scatter(figures):
    return f"scatter {figures['scatter']} of the error" if "scatter" in figures else ""


def record():
    head("data", "bias", "coverage", "blind", "what failed")
    for data, names, *verdicts in KINDS:
        bias, coverage = (stored(name)["figures"] for name in names)
        line(data, bias["bias"], coverage.get("coverage") or _scatter(coverage), *verdicts)


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {record: ()})
