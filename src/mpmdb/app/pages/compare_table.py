"""The Compare page's table of matrices, a page at a time."""

import re
from math import ceil

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.selection import Selection
from mpmdb.app.widgets import explanation, number, setter, table
from mpmdb.core.studies import Row

_PAGE = 50
_DEFAULT_ORDER = "species_accepted"
_HEADINGS = {
    "matrix_id": "Matrix",
    "species_accepted": "Species",
    "common_name": "Common name",
    "organism_type": "Form or class",
    "authors": "Author",
    "year_publication": "Year",
    "country": "Country",
    "matrix_population": "Population",
    "matrix_treatment": "Treatment",
    "matrix_composite": "Kind",
    "dimension": "Stages",
    "lambda1": "λ",
    "generation_time_years": "Gen. (yr)",
}


def _heading(column: str, order: str) -> Tag:
    mark = {column: " ▲", f"-{column}": " ▼"}.get(order, "")
    changes = {"sort": f"-{column}" if order == column else column}
    return setter(_HEADINGS[column] + mark, changes, title=explanation(column))


def _cells(row: Row) -> list[Tag]:
    species, growth = row["species_accepted"], row["lambda1"]
    whole = dict(row) | {"country": about.country_names(row["country"])}
    shown = whole | {
        "matrix_id": [about.model_link(row["matrix_id"]), about.doubt_mark(row)],
        "species_accepted": species and about.species_link(species),
        "authors": about.first_author(row),
        "lambda1": number(growth) if growth is None or growth > 1e4 else f"{growth:.4f}",
        "generation_time_years": number(row["generation_time_years"], 3),
    }
    return [tags.td(shown[name], title=whole[name]) for name in _HEADINGS]


def listing(chosen: Selection, total: int, order: str, page_text: str) -> list[TagChild]:
    order = order if order.removeprefix("-") in _HEADINGS else _DEFAULT_ORDER
    pages = ceil(total / _PAGE)
    page = min(int(page_text), pages) if re.fullmatch(r"[1-9]\d{0,8}", page_text) else 1
    rows = chosen.query(
        f"SELECT {', '.join(_HEADINGS)}, doubt FROM chosen ORDER BY {order.removeprefix('-')} "
        f"{'DESC' * order.startswith('-')} NULLS LAST, source, source_row "
        f"LIMIT {_PAGE} OFFSET {(page - 1) * _PAGE}"
    ).to_pylist()
    first = (page - 1) * _PAGE + 1
    pager = tags.div(
        setter("Previous", {"page": str(page - 1)}, disabled=page == 1),
        tags.span(f"{first:,}–{first + len(rows) - 1:,} of {total:,}"),
        setter("Next", {"page": str(page + 1)}, disabled=page == pages),
        class_="pager",
    )
    headings = [_heading(column, order) for column in _HEADINGS]
    return [table(headings, map(_cells, rows), "matrices"), pager if pages > 1 else None]
