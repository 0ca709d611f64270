"""The tables of held-out rows."""

import numpy as np

from validation.check.markdown import head

from .held_out import box_variance, growth_design, trend_design, true_variance


def root(variance):
    return 100 * np.sqrt(np.clip(variance, 0, None))


def print_samples(samples, fitted, shifts, growth_variance, hidden=0):
    """`hidden` is the second result of `fit_rod_variance`."""
    names, extra = np.array([f.row.name for f in fitted]), growth_design(fitted) @ growth_variance
    variance = true_variance(fitted, shifts) + hidden * box_variance(fitted, shifts)
    head("rows", "number", "error", "theory error", "spread", "mean bias")
    for label, chosen in samples.items():
        sums, counts = np.transpose(
            [
                (shifts.boxes[rows].sum(), 2 * rows.sum())
                for name in np.unique(names[chosen])
                for rows in [chosen & (names == name)]
            ]
        )
        bias = sums.sum() / counts.sum()
        noise = np.linalg.norm(sums - bias * counts) / counts.sum() / np.sqrt(1 - 1 / len(sums))
        print(
            f"| {label} | {chosen.sum()} | {root(np.median((shifts.error**2 + extra)[chosen])):.1f}"
            f" | {root((shifts.theory**2 + extra)[chosen].mean()):.1f}"
            f" | {root(variance[chosen].mean()):.1f} | {100 * bias:+.1f} ± {100 * noise:.1f} |"
        )


def print_constants(fitted, constants, scatter):
    """`scatter` is the ensemble's over its error, without mode coupling and with it."""
    pairs, trend = len(constants["jackknife"]), trend_design(fitted) @ constants["sigma8_trend"]
    terms = ", ".join(f"{x:.1f}" for x in root(constants["growth_variance"]))
    before, after = (f"{x.min():.2f} to {x.max():.2f}" for x in scatter)
    print(
        f"{len(fitted):,} rows of {pairs} pairs of boxes are fitted. The trend in σ8 is "
        f"{100 * trend.std():.1f} % rms, and the growth error's terms are {terms} %.\n"
        f"Mode coupling adds {root(constants['growth_scatter'] / 1e9):.1f} % to f in 1 (Gpc/h)³. "
        f"The ensemble's scatter is {before} of the sample error without it, and {after} with it.\n"
    )


def print_slopes(fitted, shifts):
    """The shift against what the model is not told. The errors are from leaving out each pair."""
    names = np.array([f.row.name for f in fitted])
    weight = np.array([f.row.box_size for f in fitted]) ** 1.5 / shifts.error
    head("against the logarithm of", "slope")
    for label, values in {
        "σ8 at the redshift": [f.row.field.sigma8 for f in fitted],
        "σ8 today": [float(f.row.name.rpartition("_")[2]) for f in fitted],
        "the factor on the velocities": [f.row.occupation["velocity_scale"] for f in fitted],
        "the share of galaxies kept at random": [f.row.occupation["completeness"] for f in fitted],
    }.items():
        slope, *others = (
            np.polyfit(np.log(values), shifts.boxes.mean(axis=1), 1, w=weight * (names != name))[0]
            for name in ("", *np.unique(names))
        )
        print(f"| {label} | {slope:+.3f} ± {np.std(others) * np.sqrt(len(others) - 1):.3f} |")
