"""The traits of a dropped file's populations, and those of their relatives in the warehouse."""

import json
from collections import Counter

import pandas as pd
from htmltools import Tag, TagChild, tags

from mpmdb.app import about, selection, sites
from mpmdb.app.address import one_of
from mpmdb.app.charts.figure import hover, plain
from mpmdb.app.charts.species import among_relatives
from mpmdb.app.pages import relatives
from mpmdb.app.widgets import DASH, field, note, number, scrolling, select, table, term
from mpmdb.core.errors import counted
from mpmdb.core.examples import without_examples
from mpmdb.core.ranks import with_accepted_family
from mpmdb.core.studies import Row
from mpmdb.measure.reasons import REASONS
from mpmdb.query import repeatability
from mpmdb.query.meanings import UNREADY
from mpmdb.query.warehouse import Warehouse
from mpmdb.run.preview import Preview
from mpmdb.store.arrow import to_frame

_LISTED = 200  # populations
_DRAWN = 8
_LABELS = {
    "population_id": "Id",
    "species_accepted": "Species",
    "matrix_population": "Population",
    "n_averaged": "Matrices averaged",
    "basis": "Basis",
}
_UNNAMED = "No species"


def _value(row: Row, trait: str) -> Tag:
    """Return a trait's cell: its value, or the reason why it has none."""
    if row[trait] is not None:
        return tags.td(number(row[trait], 4))
    code = json.loads(row["undefined"] or "{}").get(trait, "")
    words = "no step" if code == "no_interval" else code.replace("_", " ")  # not the 95% interval
    return tags.td(f"{DASH} {words}", title=REASONS.get(code), class_="why")


def _obstacles(preview: Preview) -> Tag:
    """List why some of the file's matrices give no traits, or none in years."""
    failed_steps = Counter(filter(None, preview.tables["selection"]["failed_step"].to_pylist()))
    lines = [
        about.remark("Not analysis-ready:", f"{counted(n)} because {UNREADY[step]}.")
        for step, n in failed_steps.most_common()
    ]
    n_untimed = preview.tables["matrices"]["projection_interval"].null_count
    if n_untimed:
        words = f"{counted(n_untimed)}. Set the step above, to get traits in years."
        lines.append(about.remark("No step:", words))
    return tags.ul(*lines, class_="remarks")


def listing(preview: Preview) -> list[TagChild]:
    """Return a table of the main traits of each of the file's populations."""
    traits = preview.tables["traits"]
    if not len(traits):
        words = "No population is fit for comparison. Download has the metrics of each matrix."
        return [tags.p(words), _obstacles(preview)]
    labels = [name for name in _LABELS if name in traits.column_names]
    rows = (
        [*(row[name] for name in labels), *(_value(row, trait) for trait in relatives.TRAITS)]
        for row in traits.slice(0, _LISTED).to_pylist()
    )
    headings = [term(name, _LABELS.get(name)) for name in (*labels, *relatives.TRAITS)]
    words = "A row is a population's mean matrix, after the audit. Download has every trait"
    words += f", and the rows after these {_LISTED}." if len(traits) > _LISTED else "."
    return [scrolling("The traits", table(headings, rows)), note(words), _obstacles(preview)]


def _taxa(species: str, populations: pd.DataFrame, stored: pd.DataFrame) -> dict[str, str]:
    """Return a species' taxa. A file seldom gives them, so its stored congeners fill them in."""
    genus = species.split()[0].capitalize() if species != _UNNAMED else None
    congeners = stored[stored["species_accepted"].str.split().str[0] == genus]
    inferred = relatives.taxa_of(sites.rows_of(congeners))
    stated = relatives.taxa_of(sites.rows_of(with_accepted_family(populations)))
    return inferred | stated


def _key_to_colours(n_populations: int, has_taxa: bool) -> str:
    words = "In red: your populations"
    if n_populations > _DRAWN:
        words += f", the first {_DRAWN} of {n_populations:,}"
    words += ". In blue: the warehouse's species, with strict traits. "
    if not has_taxa:
        words += "Set a species of a genus that the warehouse has, to see its relatives. "
    return words


def beside_relatives(db: Warehouse, preview: Preview, wanted: str, among: str) -> list[TagChild]:
    """Draw the file's populations of the species `wanted` among its relatives at a rank."""
    traits = to_frame(preview.tables["traits"])
    if traits.empty:
        return []
    names = traits["species_accepted"].fillna(_UNNAMED)
    species = one_of(wanted, list(names))
    populations = traits[names == species]
    stored, examples = without_examples(selection.species_frame(db.path))
    taxa = _taxa(species, populations, stored)
    rank_picker, kin = relatives.circle(stored, taxa, among)
    if kin.empty:
        return [note("The warehouse has no species with traits to compare these with.")]
    drawn = populations[:_DRAWN]
    texts = [hover(plain(species), population) for population in drawn["population_id"]]
    figure = among_relatives(
        drawn.assign(hover=texts, link=""), sites.of_species(kin), relatives.TRAITS
    )
    species_picker = None
    if names.nunique() > 1:
        species_picker = field("Your", select("own", {name: name for name in names}))
    unrepeatable = [trait for trait in relatives.TRAITS if repeatability.verdict(trait) == "none"]
    return [
        tags.h2(species_picker, "Among", rank_picker),
        figure,
        note(_key_to_colours(len(populations), bool(taxa)), relatives.lacking(kin)),
        *(note(f"{remark}.") for remark in examples.notes),
        *(note(term(trait), f": {repeatability.in_words(trait)}") for trait in unrepeatable),
    ]
