"""Matrices as points: their text on hover, the address that they open, and their map."""

from typing import Any

import pandas as pd
from htmltools import TagChild

from mpmdb.app import about
from mpmdb.app.address import link
from mpmdb.app.charts import world
from mpmdb.app.charts.figure import hover, italic, plain
from mpmdb.app.selection import STANDING
from mpmdb.app.widgets import note
from mpmdb.core.errors import counted
from mpmdb.core.studies import Row

# What `of_matrices` and `site_map` read.
COLUMNS = [
    *("matrix_id", "species_accepted", "common_name", "organism_type", "authors"),
    *("year_publication", "matrix_population", "matrix_start_year", "matrix_end_year"),
    *("country", "lat", "lon"),
    *STANDING,
]


def rows_of(data: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a frame's rows as dicts, with None for every missing value."""
    return data.astype(object).where(data.notna(), None).to_dict("records")


def _name(row: Row) -> str:
    species = row["species_accepted"]
    return italic(species) if species else plain(row["common_name"] or row["matrix_id"])


def of_species(data: pd.DataFrame) -> pd.DataFrame:
    """Add to each species the columns that a chart needs: `hollow`, `hover` and `link`."""
    rows = rows_of(data[["species_accepted", "common_name"]])
    return data.assign(
        hollow=False,
        hover=[hover(_name(row), row["common_name"]) for row in rows],
        link=[link("species", name=row["species_accepted"]) for row in rows],
    )


def of_matrices(data: pd.DataFrame) -> pd.DataFrame:
    """Add to each matrix the columns that a chart needs: `hollow`, `hover` and `link`."""

    def text(row: Row) -> str:
        when = about.years(row["matrix_start_year"], row["matrix_end_year"])
        where = ", ".join(filter(None, [row["matrix_population"], when]))
        doubt = f"Serious concern: {row['doubt']}" if row["doubt"] else None
        return hover(_name(row), about.short_study(row), where, row["matrix_id"], doubt)

    rows = rows_of(data[COLUMNS])
    return data.assign(
        hollow=data["doubt"].notna(),
        hover=list(map(text, rows)),
        link=[link("model", id=row["matrix_id"]) for row in rows],
    )


def _sites(matrices: pd.DataFrame, to_species: bool) -> pd.DataFrame:
    """Return a point for each species at each site, from the first of its matrices there."""
    key = ["species_accepted", "lat", "lon"]
    sizes = matrices.groupby(key, dropna=False)["matrix_id"].transform("size")
    sites = matrices.assign(size=sizes).drop_duplicates(key)
    texts = []
    links = []
    for row in rows_of(sites[[*COLUMNS, "size"]]):
        country = about.country_names(row["country"])
        lines = row["common_name"], row["matrix_population"], country, counted(row["size"])
        texts.append(hover(_name(row), *lines))
        if to_species and row["species_accepted"]:
            links.append(link("species", name=row["species_accepted"]))
        else:
            links.append(link("model", id=row["matrix_id"]))
    return sites.assign(hollow=False, hover=texts, link=links)


def site_map(data: pd.DataFrame, height: int, *, to_species: bool, legend: bool) -> list[TagChild]:
    """Return a map of the matrices, and a note of those that are not on it.

    A point opens its species if `to_species`, and otherwise its site's first matrix.
    """
    placed = data.dropna(subset=["lat", "lon"])
    trusted = placed[~placed["misplaced"]]
    absent = {
        "no coordinates": len(data) - len(placed),
        "coordinates that the audit doubts": len(placed) - len(trusted),
    }
    left_out = ", ".join(f"{counted(n)} with {why}" for why, n in absent.items() if n)
    if trusted.empty:
        return [note(f"No map: {left_out}.")]
    n_lost_species = data["species_accepted"].nunique() - trusted["species_accepted"].nunique()
    if to_species and n_lost_species:
        left_out += f", which leaves out {counted(n_lost_species, 'species', 'species')}"
    sites = _sites(trusted, to_species)
    not_shown = f" Not shown: {left_out}." if left_out else ""
    return [
        world.sites(sites, height, legend),
        note(f"{counted(len(sites), 'site', 'sites')}.", not_shown),
    ]
