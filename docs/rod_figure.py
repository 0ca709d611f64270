"""Draw images/rod.png: python docs/rod_figure.py."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cobaya_indicator.plots.style import BLUE, GREY, INK, ORANGE

WIDTH, LENGTH = 6.25, 24
OFFSETS = np.array([(-0.4, -0.7, 0.3, 0.6, 0), (0.5, -0.4, -0.6, 0.3, 0.1)])  # in the halo, Mpc/h
VELOCITIES = np.array([-8, -3.5, 4.5, 8.5, 0.5])  # as displacements, Mpc/h
GROUP, SINGLE = np.array([[0], [WIDTH]]), (2, -WIDTH)

figure = Figure((7.5, 3), layout="constrained")
for axes, moving in zip(figure.subplots(1, 2, sharey=True), (False, True), strict=True):
    along, across = GROUP + OFFSETS
    axes.plot(along + moving * VELOCITIES, across, "o", color=ORANGE, ms=4)
    axes.plot(SINGLE[0] + 0.8 * moving, SINGLE[1], "o", color=BLUE, ms=4)
    labels = {1: ("$N \\geq 2$: a group", ORANGE), 0: ("$N = 0$", GREY)}
    labels[-1] = "$N = 1$: an isolated halo", BLUE
    for place, (label, colour) in labels.items() if moving else ():
        corner = np.array([-LENGTH / 2, (place - 0.5) * WIDTH])
        axes.add_patch(Rectangle(corner, LENGTH, WIDTH, fill=False, color=INK, lw=0.8))
        axes.text(*corner + 0.6, label, color=colour, fontsize=9)
    axes.set(xlim=(-14, 14), ylim=(-11, 11), aspect=1, xlabel="along the line of sight, Mpc/$h$")
    axes.set_title("Redshift space, with three rods" if moving else "Real space", fontsize=10)
figure.axes[0].set_ylabel("across it, Mpc/$h$")
figure.savefig(Path(__file__).with_name("images") / "rod.png", dpi=130)
