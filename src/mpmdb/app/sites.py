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
    return data.astype(object).where(data.notna(), None).to_dict("records")


def _name(row: Row) -> str:
    species = row["species_accepted"]
    return italic(species) if species else plain(row["common_name"] or row["matrix_id"])


def of_species(data: pd.DataFrame) -> pd.DataFrame:
    rows = rows_of(data[["species_accepted", "common_name"]])
    return data.assign(
        hollow=False,
        hover=[hover(_name(row), row["common_name"]) for row in rows],
        link=[link("species", name=row["species_accepted"]) for row in rows],
    )


def of_matrices(data: pd.DataFrame) -> pd.DataFrame:
    def text(row: Row) -> str:
        when = about.years(row["matrix_start_year"], row["matrix_end_year"])
        where = ", ".join(filter(None, [row["matrix_population"], when]))
        doubt = row["doubt"] and f"Serious concern: {row['doubt']}"
        return hover(_name(row), about.short_study(row), where, row["matrix_id"], doubt)

    rows = rows_of(data[COLUMNS])
    return data.assign(
        hollow=data["doubt"].notna(),
        hover=list(map(text, rows)),
        link=[link("model", id=row["matrix_id"]) for row in rows],
    )


def site_map(data: pd.DataFrame, height: int, *, to_species: bool, legend: bool) -> list[TagChild]:
    """A point for each species at each site. It opens the species, or the site's first matrix."""
    placed = data.dropna(subset=["lat", "lon"])
    trusted = placed[~placed["misplaced"]]
    absent = {
        "no coordinates": len(data) - len(placed),
        "coordinates that the audit doubts": len(placed) - len(trusted),
    }
    left = ", ".join(f"{counted(n)} with {why}" for why, n in absent.items() if n)
    if trusted.empty:
        return [note(f"No map: {left}.")]
    key = ["species_accepted", "lat", "lon"]
    sizes = trusted.groupby(key, dropna=False)["matrix_id"].transform("size")
    sites = trusted.assign(size=sizes).drop_duplicates(key)
    texts, links = [], []
    for row in rows_of(sites[[*COLUMNS, "size"]]):
        species = row["species_accepted"] if to_species else None
        country = about.country_names(row["country"])
        lines = row["common_name"], row["matrix_population"], country, counted(row["size"])
        texts.append(hover(_name(row), *lines))
        links.append(
            link("species", name=species) if species else link("model", id=row["matrix_id"])
        )
    if to_species and (lost := data[key[0]].nunique() - trusted[key[0]].nunique()):
        left += f", which leaves out {counted(lost, 'species', 'species')}"
    figure = world.sites(sites.assign(hollow=False, hover=texts, link=links), height, legend)
    return [
        figure,
        note(f"{counted(len(sites), 'site', 'sites')}.", left and f" Not shown: {left}."),
    ]
