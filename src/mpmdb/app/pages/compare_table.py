"""The Compare page's table of matrices, a page at a time."""

import re
from math import ceil

from htmltools import Tag, TagChild, tags

from mpmdb.app import about
from mpmdb.app.selection import Selection
from mpmdb.app.widgets import explanation, number, setter, table
from mpmdb.core.studies import Row

_PAGE = 50  # rows
_PAGE_NUMBER = re.compile(r"[1-9]\d{0,8}")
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
    """Return a button that sorts by a column, or reverses the order if it is the current one."""
    mark = {column: " ▲", f"-{column}": " ▼"}.get(order, "")
    changes = {"sort": f"-{column}" if order == column else column}
    return setter(_HEADINGS[column] + mark, changes, title=explanation(column))


def _cells(row: Row) -> list[Tag]:
    """Return a matrix's cells. Each gives its value in full on hover."""
    species = row["species_accepted"]
    growth = row["lambda1"]
    in_full = dict(row) | {"country": about.country_names(row["country"])}
    shown = in_full | {
        "matrix_id": [about.model_link(row["matrix_id"]), about.doubt_mark(row)],
        "authors": about.first_author(row),
        "lambda1": number(growth) if growth is None or growth > 1e4 else f"{growth:.4f}",
        "generation_time_years": number(row["generation_time_years"], 3),
    }
    if species:
        shown["species_accepted"] = about.species_link(species)
    return [tags.td(shown[name], title=in_full[name]) for name in _HEADINGS]


def listing(chosen: Selection, total: int, order: str, page_text: str) -> list[TagChild]:
    """Return one page of the table. `order` is a column, with a minus sign for descending."""
    if order.removeprefix("-") not in _HEADINGS:
        order = _DEFAULT_ORDER
    direction = "DESC" if order.startswith("-") else ""
    n_pages = ceil(total / _PAGE)
    page = min(int(page_text), n_pages) if _PAGE_NUMBER.fullmatch(page_text) else 1
    offset = (page - 1) * _PAGE
    rows = chosen.query(
        f"SELECT {', '.join(_HEADINGS)}, doubt FROM chosen "
        f"ORDER BY {order.removeprefix('-')} {direction} NULLS LAST, source, source_row "
        f"LIMIT {_PAGE} OFFSET {offset}"
    ).to_pylist()
    pager = tags.div(
        setter("Previous", {"page": str(page - 1)}, disabled=page == 1),
        tags.span(f"{offset + 1:,}–{offset + len(rows):,} of {total:,}"),
        setter("Next", {"page": str(page + 1)}, disabled=page == n_pages),
        class_="pager",
    )
    headings = [_heading(column, order) for column in _HEADINGS]
    return [table(headings, map(_cells, rows), "matrices"), pager if n_pages > 1 else None]
