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

_OPEN_CONCERNS = 3  # further notes are folded away, but never a serious concern


def model_link(matrix_id: str, words: str | None = None, **more: Any) -> Tag:
    return tags.a(words or matrix_id, href=link("model", id=matrix_id), **more)


def species_link(name: str) -> Tag:
    return tags.a(name, href=link("species", name=name), class_="species")


def doubt_mark(row: Row) -> Tag | None:
    return (
        tags.b("!", title=f"Serious concern: {row['doubt']}", class_="doubt")
        if row["doubt"]
        else None
    )


def first_author(study: Row) -> str:
    names = authors_of(study)
    return f"{names[0]} et al." if len(names) > 2 else " & ".join(names)


def short_study(study: Row) -> str:
    return f"{first_author(study) or 'No author'} {study.get('year_publication') or ''}".strip()


def citation(study: Row) -> list[TagChild]:
    """The study's line, with its DOI as a link. Nothing is fetched unless that is clicked."""
    text, doi = study_text(study), doi_of(study)
    if doi is None:
        return [text]
    before, address, after = text.partition(f"https://doi.org/{doi}")
    href = f"https://doi.org/{quote(doi)}"
    return [before, tags.a(address, href=href, target="_blank", rel="noreferrer"), after]


def country_names(value: str | None) -> str:
    found = named(value)
    return ", ".join(c.name for c in found if c) if all(found) else value or ""


def years(first: int | None, last: int | None) -> str:
    return "–".join(map(str, dict.fromkeys(year for year in (first, last) if year)))


def concerns_of(folder: Path, matrix_ids: Sequence[str]) -> list[Row] | None:
    """The serious ones first. None for a warehouse that has not been audited."""
    if not holds(folder, "concerns"):
        return None
    query = (
        "FROM concerns WHERE matrix_id IN (SELECT unnest(?::VARCHAR[])) "
        "ORDER BY severity <> 'serious', concern, matrix_id"
    )
    return list(fetch(folder, query, [list(matrix_ids)]).to_pylist())


def corrections(folder: Path, matrix_id: str) -> list[Tag]:
    """Where the user's table of corrections has changed what was published."""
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
    """The first matrix's message stands for the rest, and says so."""
    first, count = alike[0], len({row["matrix_id"] for row in alike})
    serious, known = first["severity"] == "serious", CONCERNS.get(first["concern"])
    meaning = f"{first['concern']}: {known.meaning}" if known else first["concern"]
    text = tags.span(first["message"], title=meaning, class_="term")
    label = "Serious concern" if serious else "Note"
    if not linked:
        return remark(f"{label}.", text, serious=serious)
    which = f"about {counted(count)}, such as " if count > 1 else "about "
    return remark(label, which, model_link(first["matrix_id"]), ": ", text, serious=serious)


def remarks(concerns: list[Row] | None, *others: Tag, linked: bool = False) -> list[TagChild]:
    """Concerns in words, one line for each kind, after any other remarks."""
    kinds: dict[tuple[str, str], list[Row]] = {}
    for row in concerns or ():
        kinds.setdefault((row["severity"], row["concern"]), []).append(row)
    lines = [*others, *(_concern(alike, linked) for alike in kinds.values())]
    grave = len(others) + sum(severity == "serious" for severity, _ in kinds)
    shown = max(_OPEN_CONCERNS, grave)
    shown += len(lines) == shown + 1  # folding one line would save nothing
    found: list[TagChild] = [tags.ul(*lines[:shown], class_="remarks")] if lines else []
    if rest := lines[shown:]:
        more = tags.summary(counted(len(rest), "more note", "more notes"))
        found.append(tags.details(more, tags.ul(*rest, class_="remarks"), class_="more"))
    if concerns is None:
        found.append(
            note("Not audited yet: run ", tags.code("mpmdb recompute"), " to see its concerns.")
        )
    return found
