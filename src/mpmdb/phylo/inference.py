"""What a fitted regression says of its coefficients, and of any contrast between them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr, stdtrit

from mpmdb.phylo.design import Design
from mpmdb.phylo.gls import Gls
from mpmdb.phylo.new_rows import NewRows, Shared
from mpmdb.phylo.sample import Sample
from mpmdb.phylo.satterthwaite import joint_freedom

SIGNIFICANT = 0.05  # so the intervals hold 95%


class Errors(Protocol):
    """The random part of a regression, as a sum of components."""

    @property
    def variances(self) -> np.ndarray:
        """That of each component."""

    def shared_with(self, rows: NewRows) -> list[Shared]:
        """Return each component's part in some new rows."""

    def known_in(self, rows: NewRows) -> np.ndarray:
        """Return the variance that each new row is known to have besides."""

    def freedom(
        self, variance: np.ndarray, weights: np.ndarray, more: np.ndarray | float = 0
    ) -> np.ndarray:
        """Return the degrees of freedom of some weighted sums of the fitted rows.

        `weights` has a column for each sum. `more` adds to each component's part in its variance.
        """


class JointTest(NamedTuple):
    f: float
    df_num: int
    df_den: float
    p: float


def margin(se: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return how far an interval reaches each way."""
    return np.asarray(stdtrit(freedom, 1 - SIGNIFICANT / 2) * se)


@dataclass(frozen=True, eq=False)
class Inference:
    sample: Sample
    design: Design
    errors: Errors
    gls: Gls

    @property
    def residuals(self) -> np.ndarray:
        return self.gls.residuals

    def means(self, X: np.ndarray) -> np.ndarray:
        """Return what the terms give for some rows of a design matrix."""
        return np.asarray(X @ self.gls.from_basis @ self.gls.in_basis)

    def contrasts(self, rows: np.ndarray) -> pd.DataFrame:
        """Estimate and test some weighted sums of the coefficients, one for each row."""
        in_basis = rows @ self.gls.from_basis
        estimate = in_basis @ self.gls.in_basis
        se = np.linalg.norm(in_basis, axis=1)
        freedom = self.errors.freedom(se**2, self.gls.weighted @ in_basis.T)
        t = estimate / se
        reach = margin(se, freedom)
        table = {
            "estimate": estimate,
            "se": se,
            "t": t,
            "p": 2 * stdtr(freedom, -np.abs(t)),
            "df": freedom,
            "lower": estimate - reach,
            "upper": estimate + reach,
        }
        return pd.DataFrame(table)

    def joint_test(self, rows: np.ndarray) -> JointTest:
        """Return Wald's test that some contrasts are all zero."""
        # These mixes of the contrasts are independent, with a variance of 1 each.
        mixes = np.linalg.svd(rows @ self.gls.from_basis, full_matrices=False)[2]
        f = float(np.mean((mixes @ self.gls.in_basis) ** 2))
        each = self.errors.freedom(np.ones(len(mixes)), self.gls.weighted @ mixes.T)
        freedom = joint_freedom(each)
        return JointTest(f, len(rows), freedom, float(fdtrc(len(rows), freedom, f)))

    def with_intervals(self) -> pd.DataFrame:
        """Return each coefficient, with its test and its interval."""
        names = self.design.X.columns.rename("term")
        return self.contrasts(np.eye(len(names))).set_axis(names)

    def coefficients(self) -> pd.DataFrame:
        return self.with_intervals().drop(columns=["lower", "upper"])

    def terms(self) -> pd.DataFrame:
        """Return the joint test of each term's coefficients."""
        design = self.design
        each = np.eye(design.X.shape[1])
        tests = [self.joint_test(each[design.positions(term)]) for term in design.terms]
        names = pd.Index([design.name_of(term) for term in design.terms], name="term")
        return pd.DataFrame(tests, names, JointTest._fields)

    def standardised_residuals(self) -> np.ndarray:
        """Return how far each row lies from what all the others predict, in standard deviations.

        A row that alone decides a coefficient has none.
        """
        precision = self.gls.projection.diagonal()
        is_free = precision > 1e-9 * precision.max()
        return np.asarray(self.gls.surprise / np.sqrt(np.where(is_free, precision, np.nan)))
