"""The recipe repeatability, and the verdicts that rest on it."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mpmdb
from mpmdb.core.schema.traits import TRAITS
from mpmdb.query import repeatability


def test_the_verdicts_are_those_of_the_releases(releases):
    found = releases.recipe("repeatability")
    needs_sample_sizes = {"lambda_variance_sampling"}
    assert set(found["trait"]) == set(TRAITS) - needs_sample_sizes
    judged = found[found["verdict"] != "unknown"].pivot(index="trait", columns="source", values="r")
    measured = {t: (r.compadre, r.comadre) for t, r in judged.dropna().iterrows()}
    stated = {
        name: pytest.approx(tuple(trait.repeats), abs=0.0051)
        for name, trait in TRAITS.items()
        if trait.repeats
    }
    assert measured == stated
    verdicts = map(repeatability.verdict, ("generation_time", "shape_survival", "r0", "lat"))
    assert list(verdicts) == ["good", "weak", "none", None]


@pytest.mark.slow
def test_pairs_share_no_author_and_species_weigh_the_same():
    teams = {"Ames; de Wit": 0, "Birch; de Vries": 1, "Cole": 2, "Cole; Ames": 3}
    survival = np.random.default_rng(1).uniform(0.2, 0.9, (5, 4))
    studies = [
        {"SpeciesAccepted": f"Poa {name}", "Authors": team, "matU": f"[0 0; .5 {survival[s, i]}]"}
        for s, name in enumerate(["una", "bina", "terna", "quaterna", "quina"])
        for team, i in list(teams.items())[: 4 if s < 3 else 2]
    ]
    mpmdb.build(pd.DataFrame(studies).assign(matF="[0 1; 0 0]"))
    independent = [(0, 1), (0, 2), (1, 2), (1, 3)]
    x, y, weights = np.array(
        [
            (*np.log(0.5 / (1 - survival[s, list(pair)])), 1 / len(pairs))
            for s in range(5)
            for pairs in [independent if s < 3 else independent[:1]]
            for both in pairs
            for pair in itertools.permutations(both)
        ]
    ).T
    covariance = np.cov(x, y, aweights=weights)
    r0 = mpmdb.connect().recipe("repeatability").set_index("trait").loc["r0"]
    assert r0["r"] == pytest.approx(covariance[0, 1] / covariance[0, 0])
    assert (r0["species"], r0["verdict"]) == (5, "unknown")
