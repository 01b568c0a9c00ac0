"""Rows for a mixed model, and its definitions on whole matrices, to test the fast one against."""

import numpy as np
import pandas as pd
from scipy import stats


def made_up(seed, n_species=12, n=72, slope_sd=0.5):
    rng = np.random.default_rng(seed)
    tip = np.resize(range(n_species), n)
    site, x = rng.integers(7, size=n), 3 + 2 * rng.normal(size=n)
    v = rng.uniform(0, 1, n) ** 2
    y = rng.normal(size=n_species)[tip] + slope_sd * rng.normal(size=n_species)[tip] * (x - 3)
    y += 0.5 * rng.normal(size=7)[site] + np.sqrt(v + 0.2) * rng.normal(size=n)
    kind = np.array(list("abc"))[rng.permutation(n_species) % 3][tip]
    names = [f"t{i}" for i in tip]
    columns = {"species_accepted": names, "site": site, "x": x, "kind": kind, "v": v, "y": y}
    return pd.DataFrame(columns)


def same(one, other=None):
    return np.equal.outer(np.asarray(one), np.asarray(one if other is None else other)) * 1.0


class Dense:
    """y on X, where the rows covary as the sum of `variances` times `parts`, plus `known`."""

    def __init__(self, X, y, parts, variances, known=0):
        self.X, self.y, self.parts = X, y, np.array(parts)
        V = np.tensordot(variances, self.parts, 1) + known * np.eye(len(y))
        self.inverse = np.linalg.inv(V)
        self.C = np.linalg.inv(X.T @ self.inverse @ X)
        self.W = self.inverse @ X @ self.C
        self.P = self.inverse - self.W @ X.T @ self.inverse
        self.beta = self.W.T @ y
        logs = np.linalg.slogdet(V)[1] - np.linalg.slogdet(self.C @ X.T @ X)[1]
        self.deviance = (len(y) - X.shape[1]) * np.log(2 * np.pi) + logs + y @ self.P @ y

    def df_of(self, variance, g):
        PK = self.P @ self.parts
        information = np.einsum("kij,lji->kl", PK, PK) / 2
        return max(2 * variance**2 / (g @ np.linalg.pinv(information, 1e-10) @ g), 1)

    def df(self, c):
        return self.df_of(c @ self.C @ c, self.W @ c @ self.parts @ self.W @ c)

    def joint(self, columns):
        L = np.eye(len(self.C))[columns]
        covariance, q = L @ self.C @ L.T, len(L)
        f = L @ self.beta @ np.linalg.solve(covariance, L @ self.beta) / q
        each = np.array([self.df(axis @ L) for axis in np.linalg.eigh(covariance)[1].T])
        total = (each / (each - 2)).sum()
        df = each.min() if each.min() <= 2 else 2 * total / (total - q)
        return [f, q, df, stats.f.sf(f, q, df)]

    def predict(self, x, k, v):
        d = x - self.X.T @ self.inverse @ k
        estimate = x @ self.beta + k @ self.inverse @ (self.y - self.X @ self.beta)
        return [estimate, np.sqrt(v - k @ self.inverse @ k + d @ self.C @ d)]
