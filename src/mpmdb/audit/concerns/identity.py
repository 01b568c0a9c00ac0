"""Concerns about whose matrix it is."""

import re
from collections.abc import Iterator
from typing import NamedTuple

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


class _Duplicate(NamedTuple):
    """What is known of a matrix that has a twin in another study, or of another species."""

    message: str
    spurious: bool  # the match is no chance, and this matrix may be the copy
    republished: bool  # an earlier study has it for the same species


def _duplicate(records: Records, i: int, twins: np.ndarray, earliest: int) -> _Duplicate | None:
    """Judge matrix i among all those with the same A, of which `earliest` was published first."""
    species = records.species
    study = records.matrices["study_id"]
    of_other_species = twins[(species[twins] != species[i]) & known(species[twins])]
    of_other_study = twins[study[twins] != study[i]]
    species_differ = len(of_other_species) > 0
    if species_differ and species[i]:
        twin = of_other_species[0]
        owner = f"another species, {species[twin]}"
    elif len(of_other_study):
        twin = of_other_study[0]
        owner = "another study"
    else:
        return None
    is_later = study[i] != study[earliest]
    is_no_chance = records.matrices["n_rates"][i] >= _PROOF
    return _Duplicate(
        f"A is the same as in {records.matrices['matrix_id'][twin]}, which is of {owner}.",
        spurious=is_no_chance and (species_differ or is_later),
        republished=is_later and not species_differ,  # of two species, nothing says whose it is
    )


def _duplicates(records: Records) -> dict[int, _Duplicate]:
    """Return the duplicated matrices, by position."""
    matrices = records.matrices
    _, key, copies = np.unique(matrices["entry_key"], return_inverse=True, return_counts=True)
    has_twin = (copies[key] > 1) & (matrices["n_rates"] >= _FEWEST_RATES)
    duplicates = {}
    for twins in grouped(key, among=has_twin).values():
        published = np.nan_to_num(matrices["year_publication"][twins], nan=np.inf)
        earliest = twins[published.argmin()]
        for i in twins.tolist():
            duplicate = _duplicate(records, i, twins, earliest)
            if duplicate:
                duplicates[i] = duplicate
    return duplicates


@concern("identity")
def duplicate_matrix(records: Records) -> Iterator[Finding]:
    """The same matrix appears under another study or another species, so it would count twice.

    Serious: when the match cannot be chance: the matrix has five or more different rates, and most
    of its population's matrices are such copies. If the copies name different species, all are
    doubted. If they name the same species, only those of the later study are.
    """
    duplicates = _duplicates(records)
    if not duplicates:
        return
    population = records.matrices["population_id"]
    kind = records.matrices["kind"]
    spurious = np.zeros(len(population), dtype=bool)
    for i, duplicate in duplicates.items():
        spurious[i] = duplicate.spurious
    by_population = grouped(population, kind)
    for i, duplicate in duplicates.items():
        mostly_copies = spurious[by_population[population[i], kind[i]]].mean() > 0.5
        serious = bool(duplicate.spurious and mostly_copies)
        suggestion = {"exclude": True} if serious and duplicate.republished else None
        yield Finding(np.array([i]), serious, duplicate.message, suggestion)


@concern("identity")
def years_as_sites(records: Records) -> Iterator[Finding]:
    """A study gives years as its populations' names, so each year counts as a population."""
    sites = records.matrices["matrix_population"]
    is_year = np.zeros(len(sites), dtype=bool)
    for name, positions in grouped(sites, among=known(sites)).items():
        last_part = re.split(r"[;,:]", name)[-1].strip()
        is_year[positions] = bool(_YEARS.fullmatch(last_part))
    studies = grouped(records.matrices["study_id"], records.species, among=is_year)
    for positions in studies.values():
        names = dict.fromkeys(sites[positions].tolist())
        if len(names) >= 2:
            message = f"The study's sites are named {some(map(repr, names))}."
            yield Finding(positions, False, message)


@concern("identity")
def malformed_name(records: Records) -> Iterator[Finding]:
    """`species_accepted` is no well-formed name of a species, or the source also lists the species
    under a second name. Join and group on `binomial`."""
    accepted = records.matrices["species_accepted"]
    names = grouped(accepted, among=known(accepted))
    for name, positions in names.items():
        binomial = records.matrices["binomial"][positions[0]]
        words = name.split()
        if _UNNAMED.fullmatch(name):
            yield Finding(positions, False, f"{name!r} names no single species.")
        elif not _WELL_FORMED.fullmatch(name):
            meant = f" It is taken for {binomial}." if binomial else ""
            yield Finding(positions, False, f"{name!r} is not written as Genus epithet.{meant}")
        elif name != binomial and binomial in names and words[-1] == words[1]:
            # The epithet repeats, as in Homo sapiens sapiens.
            yield Finding(positions, False, f"{name!r} is also listed as {binomial!r}.")
