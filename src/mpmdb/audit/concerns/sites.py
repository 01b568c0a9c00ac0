"""Sites whose names say what their metadata do not: that they are indoors, or were treated."""

import re
from collections.abc import Iterator

from mpmdb.audit.records import Records, grouped, known
from mpmdb.audit.registry import Finding, concern

_INDOORS = re.compile(
    r"\b(labs?\d*|laborator(y|ies)|(green|glass) ?houses?|growth chambers?|aquari(um|a)|zoo"
    r"|m(icro|eso)cosms?|captiv(e|ity))\b"
)
# A laboratory may give its name to the land around it.
_FIELD_STATION = re.compile(
    r"\b(biological|ecolog\w+|marine|field|national|research|station|reserve|forest|meadow|prairie"
    r"|area|near|behind|outside|pond|creek|beach|bay)\b"
)
_TREATMENT = re.compile(
    r"\b(disturb(ed|ance)|burn(ed|t|ing)|fires?|graz(ed|ing)|browsed|harvest(ed|ing)?|logg(ed|ing)"
    r"|clear-?cut|mow(n|ed|ing)|clipp(ed|ing)|thinn(ed|ing)|trampl(ed|ing)|fertili[sz](ed|er)"
    r"|irrigated|warm(ed|ing)|defoliat\w+|herbicide|hunt(ed|ing)|cull(ed|ing)|offtake|removal"
    r"|addition|exclosure|exclusion|fenced|caged|transplants?|treated|treatment)\b"
)
_DENIAL = re.compile(r"\b(no|non|not|never|without|un)\b|\bcontrol\b")


def _words(text: str) -> str:
    return text.lower().replace("_", " ")


@concern("all")
def captive_site(records: Records) -> Iterator[Finding]:
    """The site is named for a laboratory, a greenhouse or the like, but the population is not
    marked as captive. If it is wild, say so in `matrix_captivity`.

    Serious: when no captivity is stated, or the matrix's remarks say the same as the name. The name
    of a field station, such as Rocky Mountain Biological Laboratory, is never enough.
    """
    sites = records.matrices["matrix_population"]
    captivity = records.matrices["captivity"]
    passes_for_wild = known(sites) & (~known(captivity) | (captivity == "wild"))
    for (site, stated), positions in grouped(sites, captivity, among=passes_for_wild).items():
        is_station = bool(_FIELD_STATION.search(_words(site)))
        if not _INDOORS.search(_words(site)) or (is_station and stated):
            continue
        message = f"The site is {site!r}, but "
        message += "it is marked as wild." if stated else "no captivity is stated."
        if is_station:
            yield Finding(positions, False, message)
            continue
        for remark, alike in grouped(records.matrices["observations"][positions]).items():
            indoors = _INDOORS.search(_words(remark or ""))
            serious = bool(indoors or not stated)
            evidence = f"{message} Its remarks say {indoors[0]!r}." if indoors else message
            suggestion = {"matrix_captivity": "C"} if serious else None
            yield Finding(positions[alike], serious, evidence, suggestion)


def _treatment_in(site: str) -> str | None:
    """Return the first word for a treatment, in a part of the name that does not deny it."""
    for part in re.split(r"[;,()]", _words(site)):
        match = _TREATMENT.search(part)
        if match and not _DENIAL.search(part):
            return match[0]
    return None


@concern("all")
def treated_site(records: Records) -> Iterator[Finding]:
    """The site's name speaks of a treatment or a disturbance, but `matrix_treatment` states none.
    It may be natural, or an experiment's."""
    sites = records.matrices["matrix_population"]
    passes_for_untreated = known(sites) & (records.matrices["treatment"] != "treated")
    for site, positions in grouped(sites, among=passes_for_untreated).items():
        word = _treatment_in(site)
        if word:
            message = f"The site {site!r} says {word!r}, but no treatment is stated."
            yield Finding(positions, False, message)
