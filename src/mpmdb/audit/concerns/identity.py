"""Concerns about whose matrix it is."""

import re
from collections.abc import Iterator

import numpy as np

from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.registry import Finding, concern
from mpmdb.core.errors import some

_FEWEST_RATES = 3  # distinct entries other than 0 and 1; with fewer, chance makes twins
_PROOF = 5  # with so many, it cannot
_YEARS = re.compile(r"(?:(?:years?|yr|census)\W*)?(?:19|20)\d\d(?:\s*[-–/_]\s*\d{2,4})?", re.I)
_RANK = r"(?:subsp|ssp|var|f|forma|cv)\.?"
_WELL_FORMED = re.compile(rf"(?:[×x] ?)?[A-Z][a-zë-]+(?: [×x])?(?: (?:{_RANK} )?×?[a-zë-]+)+")
_UNNAMED = re.compile(r"\S+ spp?\b.*|\S+")


@concern("identity")
def duplicate_matrix(records: Records) -> Iterator[Finding]:
    """The same matrix appears under another study or another species, so it would count twice.

    Serious: when the match cannot be chance: the matrix has five or more different rates, and most
    of its population's matrices are such copies. If the copies name different species, all are
    doubted. If they name the same species, only those of the later study are.
    """
    m, species = records.matrices, records.species
    _, key, copies = np.unique(m["entry_key"], return_inverse=True, return_counts=True)
    shared = (copies[key] > 1) & (m["n_rates"] >= _FEWEST_RATES)
    messages, spurious = {}, np.zeros(len(key), dtype=bool)
    republished = set()
    for at in grouped(key, among=shared).values():
        first = at[np.nan_to_num(m["year_publication"][at], nan=np.inf).argmin()]
        for i in at.tolist():
            alien = at[(species[at] != species[i]) & known(species[at])]
            elsewhere = at[m["study_id"][at] != m["study_id"][i]]
            if len(alien) and species[i]:
                twin, why = alien[0], f"another species, {species[alien[0]]}"
            elif len(elsewhere):
                twin, why = elsewhere[0], "another study"
            else:
                continue
            messages[i] = f"A is the same as in {m['matrix_id'][twin]}, which is of {why}."
            later = m["study_id"][i] != m["study_id"][first]
            spurious[i] = m["n_rates"][i] >= _PROOF and (len(alien) > 0 or later)
            if later and not len(alien):  # of two species, nothing says whose it is
                republished.add(i)
    populations = grouped(m["population_id"], m["kind"]) if messages else {}
    for i, message in messages.items():
        mostly = spurious[populations[m["population_id"][i], m["kind"][i]]].mean() > 0.5
        serious = bool(spurious[i] and mostly)
        copy = serious and i in republished
        yield Finding(np.array([i]), serious, message, {"exclude": True} if copy else None)


@concern("identity")
def years_as_sites(records: Records) -> Iterator[Finding]:
    """A study gives years as its populations' names, so each year counts as a population."""
    m = records.matrices
    sites = m["matrix_population"]
    dated = np.zeros(len(sites), dtype=bool)
    for name, at in grouped(sites, among=known(sites)).items():
        dated[at] = bool(_YEARS.fullmatch(re.split(r"[;,:]", name)[-1].strip()))
    for at in grouped(m["study_id"], records.species, among=dated).values():
        if len(names := dict.fromkeys(sites[at].tolist())) >= 2:
            yield Finding(at, False, f"The study's sites are named {some(map(repr, names))}.")


@concern("identity")
def malformed_name(records: Records) -> Iterator[Finding]:
    """`species_accepted` is no well-formed name of a species, or the source also lists the species
    under a second name. Join and group on `binomial`."""
    m = records.matrices
    names = grouped(m["species_accepted"], among=known(m["species_accepted"]))
    for name, at in names.items():
        binomial, words = m["binomial"][at[0]], name.split()
        if _UNNAMED.fullmatch(name):
            yield Finding(at, False, f"{name!r} names no single species.")
        elif not _WELL_FORMED.fullmatch(name):
            meant = f" It is taken for {binomial}." if binomial else ""
            yield Finding(at, False, f"{name!r} is not written as Genus epithet.{meant}")
        elif name != binomial and binomial in names and words[-1] == words[1]:
            yield Finding(at, False, f"{name!r} is also listed as {binomial!r}.")
