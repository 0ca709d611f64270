"""One least-squares fit of all the rows, and of the differences between twins.

Twins share their phases, so their difference has no cosmic variance and weighs more. Besides the
model's own terms there are others, for what sets a row apart from a usual exact run.
"""

from collections import defaultdict

import numpy as np

from cobaya_indicator.model.cosmology import growth
from cobaya_indicator.model.matter.calibration import variables
from cobaya_indicator.model.matter.exact import exact_pdf_terms, exact_spectrum_terms, load_terms
from validation.calibrate.matter.fit_pdf import NU_WEIGHT
from validation.simulate.exact_design import VARIANTS

from .table import MESH

USUAL_START = 80  # 1 + z, between the 50 and the 128 at which most simulations start
FITTED = ("standard", "early", "late")
TWIN_WEIGHT = 2.0
PDF_RIDGE, SPECTRUM_RIDGE = 1e-3, 1.0


def other_terms(row):
    """Those of the start of an exact run, and then those of a mesh."""
    (u, y, h), mesh = variables(row.field), row.variant == MESH
    start = 0 if mesh else np.log((1 + VARIANTS[row.variant]) / USUAL_START)
    transient = 25 * (growth(0.1, row.omega_m) / growth(1 / (1 + row.redshift), row.omega_m)) ** 2
    factors = 1, transient, (512 / row.mean_count) ** (1 / 3)
    by_mesh = [*np.outer(factors, u ** np.arange(1, 4)).ravel(), u * y, u * h]
    return np.append(start * load_terms(row.field, row.mean_count)[:2], mesh * np.array(by_mesh))


def terms_of(row, own_terms):
    load = np.inf if row.variant == MESH else row.mean_count
    return np.concatenate([own_terms(row.field, load), other_terms(row)])


def weight(row):
    """One over a row's noise. Plain counts, the default, weigh as much as the other windows."""
    share = 2 if row.assignment == "ngp" else 1
    return share * np.sqrt((row.cells / 32) ** 1.5 / (1 + row.field.variance))


def twins(rows):
    """Each row beside the standard exact run with the most particles that shares its cells."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.seed, row.redshift, row.geometry].append(row)
    for group in groups.values():
        if standard := [row for row in group if row.variant == "standard"]:
            base = max(standard, key=lambda row: row.side)
            yield from ((row, base) for row in group if row is not base)


class Regression:
    """Normal equations, kept apart for each cosmology so that any can be left out.

    `normal` gives the matrix and the vector of a row's amplitudes, alone or less those of a twin.
    """

    def __init__(self, rows, own_terms, normal, ridge):
        self.ridge, self.n_own = ridge, len(own_terms(rows[0].field, 1))
        rows, parts = [row for row in rows if row.variant in (*FITTED, MESH)], defaultdict(list)
        for row in rows:
            if row.variant == MESH or (row.variant, row.side) == ("standard", 128):
                parts[row.seed].append(
                    (*normal(row, None), weight(row) * terms_of(row, own_terms), weight(row))
                )
        for row, base in twins(rows):
            scale, terms = (
                TWIN_WEIGHT * weight(row),
                terms_of(row, own_terms) - terms_of(base, own_terms),
            )
            parts[row.seed].append((*normal(row, base), scale * terms, scale))
        self.parts = {seed: list(map(np.array, zip(*p, strict=True))) for seed, p in parts.items()}
        self.matrix, self.vector = self._sums(
            *map(np.concatenate, zip(*self.parts.values(), strict=True))
        )

    @staticmethod
    def _sums(matrices, vectors, terms, scales):
        matrix = np.tensordot(matrices, terms[:, :, None] * terms[:, None], (0, 0)).swapaxes(1, 2)
        vector = ((scales * vectors.T) @ terms).ravel()
        return matrix.reshape(len(vector), -1), vector

    def solve(self, without=None):
        """The matrix from a row's terms, the model's own first, to its amplitudes."""
        matrix, vector = self._sums(*self.parts[without]) if without else (0, 0)
        matrix = self.matrix - matrix + self.ridge * np.eye(len(self.vector))
        terms = next(iter(self.parts.values()))[2].shape[1]
        return np.linalg.solve(matrix, self.vector - vector).reshape(-1, terms)


def pdf_regression(rows):
    def normal(row, base):
        weighted = NU_WEIGHT[:, None] * row.jacobian
        matrix = weighted.T @ weighted
        return matrix, matrix @ (row.theta - (base.theta if base else 0))

    return Regression(rows, exact_pdf_terms, normal, PDF_RIDGE)


def spectrum_regression(rows):
    def normal(row, base):
        scaled = (row.design / row.sigma[..., None]).reshape(row.sigma.size, -1)
        residual = (row.residual - (base.residual if base else 0)) / row.sigma
        return row.normal[0], scaled.T @ residual.ravel()

    return Regression(rows, exact_spectrum_terms, normal, SPECTRUM_RIDGE)
