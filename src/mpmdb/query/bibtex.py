"""Write the databases, studies and other sources of a result as BibTeX."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mpmdb.core.releases import DATABASES, SITE
from mpmdb.core.studies import Row, authors_of, doi_of, year_of

_TEX = {c: f"\\{c}" for c in "&%$#_"} | {
    "\\": r"\textbackslash{}",
    "{": r"\textbraceleft{}",
    "}": r"\textbraceright{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}


class _Entry(NamedTuple):
    kind: str  # article or misc
    name: str  # from which its key is made
    fields: Mapping[str, Any]  # an empty one is left out


def obtained(source: Row) -> str:
    """Say when a database was downloaded, which its authors ask people to cite."""
    if source["downloaded_at"]:
        return f"Downloaded {source['downloaded_at']:%Y-%m-%d}"
    if source["modified_at"]:
        return f"Downloaded {source['modified_at']:%Y-%m-%d} (the date of the local file: check it)"
    return "Download date unknown"


def _escaped(field: str, text: str) -> str:
    text = " ".join(text.split())
    if field in ("doi", "url"):
        return re.sub(r"[{}\\]", "", text)
    return "".join(_TEX.get(character, character) for character in text)


def _text(entry: _Entry, key: str) -> str:
    lines = [
        f"  {field} = {{{_escaped(field, str(value))}}}"
        for field, value in entry.fields.items()
        if value
    ]
    return f"@{entry.kind}{{{key},\n" + ",\n".join(lines) + "\n}"


def _free_key(name: str, taken: set[str]) -> str:
    """Return a key such as Ames2001, or Ames2001_2. `taken` has the earlier ones in lower case."""
    stem = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name)) or "study"
    key = stem
    number = 1
    while key.lower() in taken:
        number += 1
        key = f"{stem}_{number}"
    return key


def _of_databases(sources: list[Row]) -> Iterator[_Entry]:
    releases: dict[tuple[str, str], Row] = {}
    for source in sources:  # one file can hold both databases
        names = source["database_name"].split("; ")
        versions = source["version"].split("; ")
        releases |= dict.fromkeys(zip(names, versions, strict=True), source)
    for (name, version), source in releases.items():
        database = DATABASES[name]
        fields = {
            "title": database.title,
            "key": database.title,
            "url": SITE,
            "doi": database.doi,
            "note": f"Version {version}. {obtained(source)}. Described in {database.paper}",
        }
        yield _Entry("misc", name + version, fields)


def _of_study(study: Row) -> _Entry:
    authors = authors_of(study)
    doi = doi_of(study)
    is_article = study["journal"] and study["source_type"] in (None, "Journal Article")
    fields = {"author": " and ".join(authors), "year": year_of(study)}
    fields["journal" if is_article else "howpublished"] = study["journal"] or study["source_type"]
    fields["doi" if doi else "isbn"] = doi or study["doi_isbn"]
    if study["additional_source"]:
        fields["note"] = f"Also from: {study['additional_source']}"
    name = "".join(authors[:1]) + year_of(study)[:5]
    return _Entry("article" if is_article else "misc", name, fields)


def bibtex(databases: list[Row], studies: list[Row], others: Mapping[str, str]) -> str:
    """Return the entries. `others` has the credit of each tree and outside table, by its name."""
    entries = [*_of_databases(databases), *map(_of_study, studies)]
    for name, credit in others.items():
        entries.append(_Entry("misc", name, {"title": name, "note": credit}))
    taken: set[str] = set()
    texts = []
    for entry in entries:
        key = _free_key(entry.name, taken)
        taken.add(key.lower())
        texts.append(_text(entry, key))
    return "\n\n".join(texts)
