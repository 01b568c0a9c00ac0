"""What the statistics return, and how that prints."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mpmdb.phylo.design import Terms

_SMALLEST_P = 1e-300


def _number(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:.4g}"


def _p(value: float) -> str:
    """Write a p value to three significant figures."""
    if value < _SMALLEST_P:
        return f"<{_SMALLEST_P:g}"
    return _number(float(f"{value:.3g}"))


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    _title: str
    n: int  # species used; in a mixed model, rows
    pagel_lambda: float
    log_likelihood: float
    dropped: pd.DataFrame  # `species` and `reason` for each other row, under the data's index
    notes: list[str]

    def _figures(self) -> Mapping[str, str]:
        return {
            "Species": f"{self.n:,}",
            "Pagel's λ": _number(self.pagel_lambda),
            "Log-likelihood (ML)": f"{self.log_likelihood:.2f}",
        }

    def _table(self) -> pd.DataFrame | None:
        return None

    def __repr__(self) -> str:
        figures = self._figures()
        width = max(map(len, figures))
        lines = [f"{label:<{width}}  {figure}" for label, figure in figures.items()]
        parts = [self._title, "\n".join(lines)]
        table = self._table()
        if table is not None:
            parts.append(table.to_string(index_names=False, col_space=9))
        if self.notes:
            parts.append("\n".join(f"Note: {note}" for note in self.notes))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        figures = pd.Series(self._figures()).to_frame()
        parts = [f"<p><b>{escape(self._title)}</b></p>", figures.to_html(header=False, border=0)]
        table = self._table()
        if table is not None:
            parts.append(table.to_html(index_names=False, border=0))
        items = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        parts.append(f"<ul>{items}</ul>")
        return "".join(parts)


@dataclass(frozen=True, repr=False, eq=False)
class Signal(Result):
    """How far relatives resemble each other in one trait."""

    p: float  # of the likelihood-ratio test against λ = 0
    blomberg_k: float
    blomberg_p: float  # the share of shuffles among the tips that give a K as high

    def _figures(self) -> Mapping[str, str]:
        return {
            **super()._figures(),
            "p, against λ = 0": _p(self.p),
            "Blomberg's K": _number(self.blomberg_k),
            "p, against no signal": _p(self.blomberg_p),
        }


@dataclass(frozen=True, repr=False, eq=False)
class Regressed(Result):
    coefficients: pd.DataFrame  # estimate, se, t and p of each term, the intercept first
    _terms: Terms

    def _table(self) -> pd.DataFrame:
        return self.coefficients.map(_number).assign(p=self.coefficients["p"].map(_p))


def terms_of(result: Regressed) -> Terms:
    return result._terms  # noqa: SLF001 (this opens a result to the plots)


def interval_of(result: Regressed) -> tuple[pd.Series, pd.Series]:
    """Return the ends of each coefficient's 95% interval."""
    table = result.coefficients
    half_width = float(stdtrit(terms_of(result).freedom, 0.975)) * table["se"]
    return table["estimate"] - half_width, table["estimate"] + half_width


@dataclass(frozen=True, repr=False, eq=False)
class PGLS(Regressed):
    """A regression by generalised least squares.

    `r_squared` is the share of the variation about the mean that the terms explain, at the fitted
    λ. `pagel_lambda_interval` is λ's 95% interval, from its likelihood. `residuals` are each
    species' value less its fitted one.
    """

    r_squared: float
    pagel_lambda_interval: tuple[float, float]
    residuals: pd.Series

    def _figures(self) -> Mapping[str, str]:
        figures = dict(super()._figures())
        low, high = self.pagel_lambda_interval
        if not np.isnan(low):
            figures["Pagel's λ"] += f" (95% interval {low:.4g} to {high:.4g})"
        return figures | {"R²": f"{self.r_squared:.3f}", "Residual df": f"{self._terms.freedom:,}"}


@dataclass(frozen=True, repr=False, eq=False)
class Mixed(Regressed):
    """A regression with random effects. `n` counts its rows, and `n_species` its species.

    `variances` has those of phylogeny, species, each group and the residual. `pagel_lambda` is
    phylogeny's share of the first two, and `log_likelihood` is the restricted one.
    """

    n_species: int
    variances: pd.Series

    def _figures(self) -> Mapping[str, str]:
        return {
            "Rows": f"{self.n:,}",
            "Species": f"{self.n_species:,}",
            "Log-likelihood (REML)": f"{self.log_likelihood:.2f}",
            **{f"Variance: {name}": _number(value) for name, value in self.variances.items()},
        }


@dataclass(frozen=True, repr=False, eq=False)
class PCA(Result):
    """Phylogenetic principal components."""

    variance_share: np.ndarray  # of each component
    loadings: pd.DataFrame  # the correlation of each trait (row) with each component
    scores: pd.DataFrame  # of each species (row) on each component

    def _table(self) -> pd.DataFrame:
        shares = [[f"{share:.1%}" for share in self.variance_share]]
        top = pd.DataFrame(shares, ["Share of variance"], self.loadings.columns)
        return pd.concat([top, self.loadings.map(lambda loading: f"{loading:.3f}")])
