"""What the statistics return, and how that prints."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

_SMALLEST_P = 1e-300


def _number(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:.4g}"


def _p(value: float) -> str:
    return f"<{_SMALLEST_P:g}" if value < _SMALLEST_P else _number(float(f"{value:.3g}"))


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    _title: str
    n: int  # species used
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
        figures, table = self._figures(), self._table()
        width = max(map(len, figures))
        parts = [self._title, "\n".join(f"{k:<{width}}  {v}" for k, v in figures.items())]
        if table is not None:
            parts.append(table.to_string(index_names=False, col_space=9))
        if self.notes:
            parts.append("\n".join(f"Note: {note}" for note in self.notes))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        figures, table = pd.Series(self._figures()).to_frame(), self._table()
        return (
            f"<p><b>{escape(self._title)}</b></p>{figures.to_html(header=False, border=0)}"
            + ("" if table is None else table.to_html(index_names=False, border=0))
            + f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in self.notes)}</ul>"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Signal(Result):
    """How far relatives resemble each other in one trait."""

    p: float  # of the likelihood-ratio test against λ = 0
    blomberg_k: float

    def _figures(self) -> Mapping[str, str]:
        more = {"p, against λ = 0": _p(self.p), "Blomberg's K": _number(self.blomberg_k)}
        return {**super()._figures(), **more}


@dataclass(frozen=True, repr=False, eq=False)
class PGLS(Result):
    """A regression by generalised least squares."""

    coefficients: pd.DataFrame  # estimate, se, t and p of each term, the intercept first

    def _figures(self) -> Mapping[str, str]:
        return {**super()._figures(), "Residual df": f"{self.n - len(self.coefficients):,}"}

    def _table(self) -> pd.DataFrame:
        return self.coefficients.map(_number).assign(p=self.coefficients["p"].map(_p))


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
