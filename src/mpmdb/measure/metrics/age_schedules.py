"""How deaths and births spread over age, from the life table."""

import numpy as np

from mpmdb.measure import needs
from mpmdb.measure.cohort import TIE, Cohort
from mpmdb.measure.demography import SURVIVAL_MARGIN, Demography
from mpmdb.measure.registry import metric, need

_NEWTON_STEPS = 100


def _never_rises(c: Cohort) -> np.ndarray:
    rises = (c.next_lx - c.lx > SURVIVAL_MARGIN + TIE) & (c.age < c.last_age)
    return np.asarray(c.total(rises) == 0)


def _ages_alive(c: Cohort) -> np.ndarray:
    return c.total(c.lx > 0)


def _log_last_survivorship(c: Cohort) -> np.ndarray:
    last = c.age == _ages_alive(c)[c.owner] - 1
    return c.total(np.log(c.lx[last]), last)


def _reproductive_span(c: Cohort) -> np.ndarray:
    """The steps from the first age with births to ω."""
    first = np.full(len(c.longevity), np.inf)
    np.minimum.at(first, c.owner[c.births > 0], c.age[c.births > 0].astype(float))
    return np.asarray(c.longevity - first)


def _entropy(c: Cohort, log_weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """−Σ p ln p, with p in proportion to the weights."""
    weights = np.exp(log_weights)
    log_p = log_weights - np.log(c.total(weights, rows))[c.owner[rows]]
    return np.asarray(np.maximum(-c.total(np.exp(log_p) * log_p, rows), 0))


_DECLINE = needs.LIFE_TABLE + need("survivorship_rises", lambda d: _never_rises(d.cohort))
_BIRTHS = (
    _DECLINE + needs.REPRODUCES + need("no_births", lambda d: d.cohort.total(d.cohort.births) > 0)
)


@metric(
    "index",
    needs.LIFETIME + need("survivorship_rises", lambda d: _never_rises(d.lifetime)),
    low=None,
)
def entropy_keyfitz(d: Demography) -> np.ndarray:
    """Keyfitz's entropy: below 1 where mortality rises with age, above 1 where it falls.

    Formula: Σ q(x)T(x) / T(0) over x = 0…999, with q(x) = 1 − l(x+1)/l(x) and T(x) = Σ l(y)
    over y = x…999
    Reference: Keyfitz 1977; Rage credits the discrete form to de Vries et al. 2023 and Giaimo 2024
    R: `Rage::entropy_k_stage`, with `init_distrib` on the start stage
    Differs: This is the discrete-time form, exactly 1 for constant mortality. `Rage::entropy_k`
    sums the continuous-time formula, and depends on where the life table is cut.
    """
    return d.lifetime.keyfitz


@metric(
    "index",
    _DECLINE
    + need("too_few_ages", lambda d: _ages_alive(d.cohort) >= 3)
    + need("no_gradual_deaths", lambda d: _log_last_survivorship(d.cohort) < -TIE),
    low=None,
)
def shape_survival(d: Demography) -> np.ndarray:
    """Shape of survival: positive with senescence, 0 for constant mortality.

    Formula: 0.5 less the trapezoid area under ln l(x) / ln l(last), over the ages up to ω with
    l > 0, rescaled to [0, 1]
    Reference: Baudisch 2011; Wrycza and Baudisch 2014
    R: `Rage::shape_surv(trunc = TRUE)`
    """
    c = d.cohort
    alive = c.lx > 0
    heights = c.total(np.log(c.lx[alive]), alive) / _log_last_survivorship(c)
    return np.asarray(0.5 - (heights - 0.5) / (_ages_alive(c) - 1))


@metric("nats", _BIRTHS)
def entropy_demetrius(d: Demography) -> np.ndarray:
    """Demetrius's entropy: the spread of parents' ages in a stable population; 0 if semelparous.

    Formula: −Σ p ln p over x = 0…ω, with p = l(x)m(x)·z^−(x+1) and z such that Σ p = 1
    Reference: Demetrius 1978
    R: `Rage::entropy_d(type = "scaled")`, the default since Rage 1.8
    Differs: The form without the discount z is entropy_demetrius_unscaled.
    """
    c = d.cohort
    rows = np.flatnonzero(c.births > 0)
    owner = c.owner[rows]
    log_births = np.log(c.births[rows])
    delay = c.age[rows] + 1.0
    # Newton's method on ln Σ p, which is convex in ln z, from a start that is below the root.
    rate = np.full(d.k, -np.inf)  # ln z
    np.maximum.at(rate, owner, log_births / delay)
    moving = np.isfinite(rate)
    for _ in range(_NEWTON_STEPS):
        p = np.exp(log_births - rate[owner] * delay)
        total = c.total(p, rows)
        step = np.log(total) * total / c.total(p * delay, rows)
        rate += np.where(moving, step, 0)
        moving &= np.abs(step) > 1e-10  # the next step would be about the square of this one
        if not moving.any():
            break
    return np.where(moving, np.nan, _entropy(c, log_births - rate[owner] * delay, rows))


@metric("nats", _BIRTHS)
def entropy_demetrius_unscaled(d: Demography) -> np.ndarray:
    """The spread of a cohort's births over age.

    Formula: −Σ p ln p over x = 0…ω, with p in proportion to l(x)m(x)
    Reference: Demetrius 1978
    R: `Rage::entropy_d(type = "unscaled")`
    """
    rows = np.flatnonzero(d.cohort.births > 0)
    return _entropy(d.cohort, np.log(d.cohort.births[rows]), rows)


@metric(
    "index",
    _BIRTHS + need("too_few_ages", lambda d: _reproductive_span(d.cohort) >= 2),
    low=-0.5,
    high=0.5,
)
def shape_reproduction(d: Demography) -> np.ndarray:
    """Shape of reproduction: positive where fecundity falls with age, 0 where it is constant.

    Formula: the trapezoid area under B(x) / B(ω), less 0.5, over the ages from the first with
    m > 0 to ω, rescaled to [0, 1]; B(x) = Σ m(y) over y < x
    Reference: Baudisch and Stott 2019
    R: `Rage::shape_rep`
    """
    c = d.cohort
    ages_left = c.last_age - c.age
    heights = c.total(c.mx * ages_left) / c.total(c.mx * (ages_left > 0))
    return np.asarray((heights - 0.5) / _reproductive_span(c) - 0.5)
