"""The Compare page: filter the warehouse, see it across species, and pick a model."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild
from shiny import Inputs, Session, reactive, render, ui

from mpmdb import plot
from mpmdb.app.widgets import picture
from mpmdb.export.tables import rows_of, write_csv
from mpmdb.measure.metrics.flags import FLAGGED_SQL
from mpmdb.model import Model
from mpmdb.query.sql import fetch
from mpmdb.query.warehouse import Warehouse

_MOST_ROWS = 20_000
_READY = "matrix_id IN (SELECT matrix_id FROM selection WHERE failed_step IS NULL)"
_QUALITY = {
    "Analysis-ready": _READY,
    "All matrices": "true",
    "Flagged": FLAGGED_SQL,
}
_FILTERS = {"source": "Source", "kingdom": "Kingdom", "organism_type": "Growth form or class"}
_SEARCHED = (
    "matrix_id, species_accepted, species_author, common_name, family, taxon_order, "
    "taxon_class, phylum, kingdom, authors, matrix_name"
)
_LISTED = (
    'matrix_id, species_accepted AS species, organism_type AS "growth form", '
    "matrix_population AS population, matrix_treatment AS treatment, dimension AS stages, "
    'round(lambda1, 4) AS "λ", round(generation_time_years, 1) AS "generation (yr)"'
)
_TRAITS = [
    "generation_time_years",
    "life_expectancy_years",
    "longevity_years",
    "maturity_age_years",
    "lambda_annual",
    "r0",
    "entropy_keyfitz",
    "entropy_demetrius",
    "shape_survival",
    "shape_reproduction",
]
_PLOTTED = ", ".join(
    [
        "organism_type, elas_stasis, elas_progression, elas_retrogression",
        "elas_fecundity, elas_clonality",
        *_TRAITS,
    ]
)


def page() -> TagChild:
    axes = ui.div(
        ui.input_select("x", "Across", _TRAITS, selected=_TRAITS[0]),
        ui.input_select("y", "Up", _TRAITS, selected=_TRAITS[1]),
        ui.input_checkbox("log_traits", "Log scales", True),
        class_="controls",
    )
    return ui.layout_sidebar(
        ui.sidebar(
            ui.input_text("search", "Search", placeholder="Species, family, author…"),
            *(ui.input_select(column, label, {"": "All"}) for column, label in _FILTERS.items()),
            ui.input_radio_buttons("quality", "Quality", list(_QUALITY)),
            ui.input_radio_buttons("unit", "Points in the plots", ["Species", "Matrices"]),
            ui.download_button("download", "Download table"),
        ),
        ui.card(
            ui.card_header(ui.output_text("count", inline=True)), ui.output_data_frame("listing")
        ),
        ui.navset_card_tab(
            ui.nav_panel("Elasticity triangle", ui.output_ui("triangle")),
            ui.nav_panel("λ by group", ui.output_ui("growth")),
            ui.nav_panel("Trait against trait", axes, ui.output_ui("traits")),
        ),
        fillable=False,
    )


def server(input: Inputs, session: Session, db: Warehouse, show: Callable[[Model], None]) -> None:
    for column in _FILTERS:
        found = db.sql(f"SELECT DISTINCT {column} FROM matrices WHERE {column} <> '' ORDER BY 1")
        ui.update_select(column, choices={"": "All"} | {value: value for value in found[column]})

    @reactive.calc
    def chosen() -> tuple[str, list[Any]]:
        """The FROM clause of the filtered matrices, and its parameters."""
        picked = {column: input[column]() for column in _FILTERS if input[column]()}
        words = input.search().lower().split()
        conditions = [_QUALITY[input.quality()], *(f"{column} = ?" for column in picked)]
        conditions += [f"contains(lower(concat_ws(' ', {_SEARCHED})), ?)"] * len(words)
        return f"FROM summary WHERE {' AND '.join(conditions)}", [*picked.values(), *words]

    @reactive.calc
    def rows() -> pd.DataFrame:
        clause, params = chosen()
        order = f"ORDER BY species_accepted, source, source_row LIMIT {_MOST_ROWS}"
        return db.sql(f"SELECT {_LISTED}, count(*) OVER () AS total {clause} {order}", params)

    @reactive.calc
    def points() -> pd.DataFrame:
        clause, params = chosen()
        if input.unit() == "Matrices":
            return db.sql(f"SELECT {_PLOTTED} {clause} LIMIT {_MOST_ROWS}", params)
        species = f"(SELECT source, species_accepted {clause}) USING (source, species_accepted)"
        return db.sql(f"SELECT {_PLOTTED} FROM species_summary SEMI JOIN {species}", params)

    @render.text
    def count() -> str:
        if rows().empty:
            return "No matrix matches. Clear the search, or choose All matrices."
        total = rows()["total"].iloc[0]
        cut = f" (the first {_MOST_ROWS:,} are listed)" if total > _MOST_ROWS else ""
        species = rows()["species"].nunique()
        return f"Matrices: {total:,}{cut}. Species: {species:,}. Click a row to open it."

    @render.data_frame
    def listing() -> Any:
        shown = rows().drop(columns="total")
        return render.DataGrid(
            shown, selection_mode="row", height="310px", width="100%", summary=False
        )

    @reactive.effect
    @reactive.event(listing.cell_selection)
    async def open_model() -> None:
        for row in listing.cell_selection()["rows"]:
            show(db.model(rows()["matrix_id"].iloc[row]))
            await listing.update_cell_selection(None)  # so that the same row can be clicked again

    @render.ui
    def triangle() -> Tag:
        return picture(lambda: plot.elasticity_triangle(points()), "Elasticity triangle")

    @render.ui
    def growth() -> Tag:
        return picture(lambda: plot.lambda_by_group(points()), "Annual λ by group")

    @render.ui
    def traits() -> Tag:
        x, y, log = input.x(), input.y(), input.log_traits()
        return picture(lambda: plot.traits(points(), x, y, log=log), f"{y} against {x}")

    @render.download_button(filename="mpmdb-matrices.csv")
    def download() -> Iterator[str]:
        clause, params = chosen()
        result, text = (
            fetch(db.path, f"SELECT * {clause} ORDER BY source, source_row", params),
            io.StringIO(),
        )
        write_csv(text, result.column_names, rows_of(result))
        yield text.getvalue()
