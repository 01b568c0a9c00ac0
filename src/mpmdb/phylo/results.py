"""What the statistics return, and how that prints."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from mpmdb.phylo.inference import Inference
from mpmdb.phylo.prediction import predicted, unpredicted

_SMALLEST_P = 1e-300


def _number(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:.4g}"


def _p(value: float) -> str:
    """Write a p value to three significant figures."""
    if value < _SMALLEST_P:
        return f"<{_SMALLEST_P:g}"
    return _number(float(f"{value:.3g}"))


def _tests(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(_number).assign(p=table["p"].map(_p))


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

    def _tables(self) -> list[pd.DataFrame]:
        return []

    def __repr__(self) -> str:
        figures = self._figures()
        width = max(map(len, figures))
        lines = [f"{label:<{width}}  {figure}" for label, figure in figures.items()]
        parts = [self._title, "\n".join(lines)]
        parts += [table.to_string(index_names=False, col_space=9) for table in self._tables()]
        if self.notes:
            parts.append("\n".join(f"Note: {note}" for note in self.notes))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        figures = pd.Series(self._figures()).to_frame()
        parts = [f"<p><b>{escape(self._title)}</b></p>", figures.to_html(header=False, border=0)]
        parts += [table.to_html(index_names=False, border=0) for table in self._tables()]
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
    coefficients: pd.DataFrame  # estimate, se, t, p and df of each, the intercept first
    terms: pd.DataFrame  # f, df_num, df_den and p of each term's joint test
    residuals: pd.Series
    _inference: Inference

    def _tables(self) -> list[pd.DataFrame]:
        joint = self.terms[self.terms["df_num"] > 1]  # the others repeat a coefficient's test
        return [_tests(table) for table in (self.coefficients, joint) if len(table)]

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Predict the response of new rows: `estimate`, `se`, and the 95% `lower` and `upper`.

        They are on the scale of the response as written, and the interval is for one new
        observation. A row draws on the fitted rows of its species, its relatives and its groups. A
        row that cannot be predicted is NaN, with a warning.

        Parameters:
            rows: a table with the predictors, and any of the species and the groups. A row that
                names no species or group is of a new one.

        Examples:
            >>> species = db.traits().dropna(subset="maturity_age_years")
            >>> formula = "log(generation_time_years) ~ log(maturity_age_years)"
            >>> fit = phylo.pgls(db.tree("taxonomy"), species[1:], formula)
            >>> list(fit.predict(species[:1]))
            ['estimate', 'se', 'lower', 'upper']
        """
        table = predicted(self._inference, rows)
        reasons = table["reason"].dropna()
        if len(reasons):
            warnings.warn(unpredicted(reasons.tolist()), stacklevel=2)
        return table.drop(columns=["species", "reason"])


def inference_of(result: Regressed) -> Inference:
    return result._inference  # noqa: SLF001 (this opens a result to the plots and the report)


@dataclass(frozen=True, repr=False, eq=False)
class PGLS(Regressed):
    """A regression by generalised least squares.

    `r_squared` is the share of the variation about the mean that the terms explain, at the fitted
    λ. `pagel_lambda_interval` is λ's 95% interval, from its likelihood. `residuals` are each
    species' value less what the terms give.
    """

    r_squared: float
    pagel_lambda_interval: tuple[float, float]

    def _figures(self) -> Mapping[str, str]:
        figures = dict(super()._figures())
        low, high = self.pagel_lambda_interval
        if not np.isnan(low):
            figures["Pagel's λ"] += f" (95% interval {low:.4g} to {high:.4g})"
        freedom = self.n - len(self.coefficients)
        return figures | {"R²": f"{self.r_squared:.3f}", "Residual df": f"{freedom:,}"}


@dataclass(frozen=True, repr=False, eq=False)
class Mixed(Regressed):
    """A regression with random effects. `n` counts its rows, and `n_species` its species.

    `variances` has those of phylogeny, species, each group, each varying slope and the residual.
    `pagel_lambda` is phylogeny's share of the first two, and `log_likelihood` is the restricted
    one. `residuals` are each row's value less what the terms give, under the data's index.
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

    def _tables(self) -> list[pd.DataFrame]:
        shares = [[f"{share:.1%}" for share in self.variance_share]]
        top = pd.DataFrame(shares, ["Share of variance"], self.loadings.columns)
        return [pd.concat([top, self.loadings.map(lambda loading: f"{loading:.3f}")])]
