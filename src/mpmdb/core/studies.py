"""How a row of `matrices` names its study."""

import json
import re
from collections.abc import Mapping
from typing import Any

Row = Mapping[str, Any]


def year_of(study: Row) -> str:
    """Return the year of publication, as written if it is no number, else "n.d."."""
    unparsed = json.loads(study.get("extra") or "{}").get("YearPublication")
    return str(study.get("year_publication") or unparsed or "n.d.")


def doi_of(study: Row) -> str | None:
    match = re.search(r"\b10\.\d{4,9}/\S+", study.get("doi_isbn") or "")
    return match[0] if match else None


def authors_of(study: Row) -> list[str]:
    return [name.strip() for name in (study.get("authors") or "").split(";") if name.strip()]


def study_text(study: Row) -> str:
    """Return a one-line reference for a row of `matrices`; empty if it names no study."""
    if not (study.get("authors") or study.get("doi_isbn")):
        return ""
    doi = doi_of(study)
    link = f"https://doi.org/{doi}" if doi else study.get("doi_isbn")
    other_source = study.get("additional_source")
    parts = [
        f"{', '.join(authors_of(study)) or 'Anonymous'} ({year_of(study)})",
        study.get("journal") or study.get("source_type"),
        link,
        f"Also from: {other_source}" if other_source else None,
    ]
    text = ". ".join(part for part in parts if part)
    return " ".join(text.split())
