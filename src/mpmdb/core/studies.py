"""How a row of `matrices` names its study."""

import json
import re
from collections.abc import Mapping
from typing import Any

Row = Mapping[str, Any]


def year_of(study: Row) -> str:
    unparsed = json.loads(study.get("extra") or "{}").get("YearPublication")
    return str(study.get("year_publication") or unparsed or "n.d.")


def doi_of(study: Row) -> str | None:
    found = re.search(r"\b10\.\d{4,9}/\S+", study.get("doi_isbn") or "")
    return found[0] if found else None


def authors_of(study: Row) -> list[str]:
    return [name.strip() for name in (study.get("authors") or "").split(";") if name.strip()]


def study_text(study: Row) -> str:
    """One line for a row of `matrices`; empty if it names no study."""
    if not (study.get("authors") or study.get("doi_isbn")):
        return ""
    link = f"https://doi.org/{doi}" if (doi := doi_of(study)) else study.get("doi_isbn")
    more = study.get("additional_source")
    parts = [
        f"{', '.join(authors_of(study)) or 'Anonymous'} ({year_of(study)})",
        study.get("journal") or study.get("source_type"),
        link,
        more and f"Also from: {more}",
    ]
    return " ".join(". ".join(filter(None, parts)).split())
