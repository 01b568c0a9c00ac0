"""The errors of a PGLS: a share λ that follows the tree, and the rest, which is each row's own."""

from dataclasses import dataclass

import numpy as np

from mpmdb.phylo.fitting import Fitted
from mpmdb.phylo.gls import LowRank
from mpmdb.phylo.new_rows import NewRows, Shared


@dataclass(frozen=True)
class PagelErrors:
    variances: np.ndarray  # for each unit of branch length: that of the tree, and the rest
    precision: LowRank
    residual_freedom: int

    @classmethod
    def of(cls, best: Fitted, X: np.ndarray) -> "PagelErrors":
        n, n_coefficients = X.shape
        freedom = n - n_coefficients
        rate = best.fit.residual.item() / freedom
        share = float(np.nan_to_num(best.pagel_lambda))  # where it is undefined, any will do
        factor = best.regression.whitener(share).T / np.sqrt(rate)
        precision = LowRank(np.zeros(n), factor, np.ones(n))
        return cls(rate * np.array([share, 1 - share]), precision, freedom)

    def shared_with(self, rows: NewRows) -> list[Shared]:
        kinship = rows.kinship
        return [
            Shared(kinship.shared, kinship.distance),
            Shared(np.zeros_like(kinship.shared), kinship.depth),
        ]

    def known_in(self, rows: NewRows) -> np.ndarray:
        return np.zeros(len(rows.table))

    def freedom(
        self, variance: np.ndarray, weights: np.ndarray, more: np.ndarray | float = 0
    ) -> np.ndarray:
        """λ is taken as known, as nlme takes it."""
        return np.full(len(variance), float(self.residual_freedom))
