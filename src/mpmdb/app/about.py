"""What the warehouse says about a study or a matrix, as the Species and Model pages show it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from htmltools import Tag, TagChild, tags

from mpmdb.app.address import link
from mpmdb.app.widgets import note
from mpmdb.audit import CONCERNS
from mpmdb.core.countries import named
from mpmdb.core.errors import counted
from mpmdb.core.studies import Row, authors_of, doi_of, study_text
from mpmdb.query.sql import fetch, holds
from mpmdb.store.concerns import every_concern
from mpmdb.store.database import has_table, reading, records

_OPEN_CONCERNS = 3  # further notes are folded away, but never a serious concern


def model_link(matrix_id: str, words: str | None = None, **more: Any) -> Tag:
    return tags.a(words or matrix_id, href=link("model", id=matrix_id), **more)


def species_link(name: str) -> Tag:
    return tags.a(name, href=link("species", name=name), class_="species")


def doubt_mark(row: Row) -> Tag | None:
    """Return an exclamation mark for a matrix with a serious concern, which it gives on hover."""
    if not row["doubt"]:
        return None
    return tags.b("!", title=f"Serious concern: {row['doubt']}", class_="doubt")


def first_author(study: Row) -> str:
    """Return a study's authors as they are cited: "Alpha", "Alpha & Beta" or "Alpha et al."."""
    names = authors_of(study)
    return f"{names[0]} et al." if len(names) > 2 else " & ".join(names)


def short_study(study: Row) -> str:
    return f"{first_author(study) or 'No author'} {study.get('year_publication') or ''}".strip()


def citation(study: Row) -> list[TagChild]:
    """Return a study's reference, with its DOI as a link. Nothing is fetched without a click."""
    text = study_text(study)
    doi = doi_of(study)
    if doi is None:
        return [text]
    before, address, after = text.partition(f"https://doi.org/{doi}")
    href = f"https://doi.org/{quote(doi)}"
    return [before, tags.a(address, href=href, target="_blank", rel="noreferrer"), after]


def country_names(value: str | None) -> str:
    """Turn "ESP; FRA" into "Spain, France". A value with an unknown country is left as it is."""
    countries = named(value)
    if not all(countries):
        return value or ""
    return ", ".join(country.name for country in countries if country)


def years(first: int | None, last: int | None) -> str:
    """Return a period as "2001–2003", or as one year if that is all there is."""
    if first and last and first != last:
        return f"{first}–{last}"
    return str(first or last or "")


def concerns_of(folder: Path, matrix_ids: Sequence[str], alone: bool = False) -> list[Row] | None:
    """Return the matrices' concerns, the serious first; or None if there has been no audit.

    Those that cost only one year's own values count where a matrix is shown `alone`.
    """
    with reading(folder) as con:
        if not has_table(con, "concerns"):
            return None
        query = (
            f"FROM {every_concern(con) if alone else 'concerns'} "
            "WHERE matrix_id IN (SELECT unnest(?::VARCHAR[])) "
            "ORDER BY severity <> 'serious', concern, matrix_id"
        )
        return list(records(con, query, [list(matrix_ids)]))


def corrections(folder: Path, matrix_id: str) -> list[Tag]:
    """Return a remark for each published value that the user's table of corrections changed."""
    if not holds(folder, "corrections"):
        return []
    query = "FROM corrections WHERE matrix_id = ? ORDER BY column_name"
    return [
        remark(
            "Corrected.",
            f"{row['column_name']} is {row['value'] or 'NULL'}, published as ",
            f"{row['published'] or 'NULL'}. {row['reason'] or ''}",
        )
        for row in fetch(folder, query, [matrix_id]).to_pylist()
    ]


def remark(label: str, *content: TagChild, serious: bool = False) -> Tag:
    return tags.li(tags.b(label), " ", *content, class_="serious" if serious else None)


def _concern(alike: list[Row], linked: bool) -> Tag:
    """Return one remark for concerns of one kind. The first one's message stands for the rest."""
    first = alike[0]
    code = first["concern"]
    meaning = f"{code}: {CONCERNS[code].meaning}" if code in CONCERNS else code
    text = tags.span(first["message"], title=meaning, class_="term")
    serious = first["severity"] == "serious"
    label = "Serious concern" if serious else "Note"
    if not linked:
        return remark(f"{label}.", text, serious=serious)
    n_matrices = len({row["matrix_id"] for row in alike})
    which = f"about {counted(n_matrices)}, such as " if n_matrices > 1 else "about "
    return remark(label, which, model_link(first["matrix_id"]), ": ", text, serious=serious)


def _folded(lines: list[Tag], n_important: int) -> list[TagChild]:
    """List the first few remarks and all the important ones, which lead. Fold the rest away."""
    if not lines:
        return []
    n_open = max(_OPEN_CONCERNS, n_important)
    if len(lines) <= n_open + 1:  # folding one line would save nothing
        return [tags.ul(*lines, class_="remarks")]
    rest = lines[n_open:]
    summary = tags.summary(counted(len(rest), "more note", "more notes"))
    return [
        tags.ul(*lines[:n_open], class_="remarks"),
        tags.details(summary, tags.ul(*rest, class_="remarks"), class_="more"),
    ]


def remarks(concerns: list[Row] | None, *others: Tag, linked: bool = False) -> list[TagChild]:
    """List the `others`, then a line for each kind of concern. If `linked`, it names a matrix."""
    kinds: dict[tuple[str, str], list[Row]] = {}
    for row in concerns or ():
        kinds.setdefault((row["severity"], row["concern"]), []).append(row)
    lines = [*others, *(_concern(alike, linked) for alike in kinds.values())]
    n_serious = sum(severity == "serious" for severity, _ in kinds)
    content = _folded(lines, n_important=len(others) + n_serious)
    if concerns is None:
        content.append(
            note("Not audited yet: run ", tags.code("mpmdb recompute"), " to see its concerns.")
        )
    return content
