"""The traits of a dropped file's populations, and those of their relatives in the warehouse."""

import json
from collections import Counter

from htmltools import Tag, TagChild, tags

from mpmdb.app import about, selection, sites
from mpmdb.app.address import one_of
from mpmdb.app.charts.figure import hover, plain
from mpmdb.app.charts.species import among_relatives
from mpmdb.app.pages import relatives
from mpmdb.app.widgets import DASH, field, note, number, scrolling, select, table, term
from mpmdb.core.errors import counted
from mpmdb.core.examples import without_examples
from mpmdb.core.studies import Row
from mpmdb.measure.reasons import REASONS
from mpmdb.query import repeatability
from mpmdb.query.meanings import UNREADY
from mpmdb.query.warehouse import Warehouse
from mpmdb.run.preview import Preview
from mpmdb.store.arrow import to_frame

_LISTED, _DRAWN = 200, 8
_LABELS = {
    "population_id": "Id",
    "species_accepted": "Species",
    "matrix_population": "Population",
    "n_averaged": "Matrices averaged",
    "basis": "Basis",
}
_UNNAMED = "No species"


def _value(row: Row, trait: str) -> Tag:
    if row[trait] is not None:
        return tags.td(number(row[trait], 4))
    code = json.loads(row["undefined"] or "{}").get(trait, "")
    return tags.td(f"{DASH} {code.replace('_', ' ')}", title=REASONS.get(code), class_="why")


def listing(found: Preview) -> list[TagChild]:
    traits, matrices = found.tables["traits"], found.tables["matrices"]
    steps = Counter(filter(None, found.tables["selection"]["failed_step"].to_pylist()))
    lines = [
        about.remark("Not analysis-ready:", f"{counted(n)} because {UNREADY[step]}.")
        for step, n in steps.most_common()
    ]
    if untimed := matrices["projection_interval"].null_count:
        words = f"{counted(untimed)}. Set the step above, to get traits in years."
        lines.append(about.remark("No step:", words))
    remarks = tags.ul(*lines, class_="remarks")
    if not len(traits):
        words = "No population is fit for comparison. Download has the metrics of each matrix."
        return [tags.p(words), remarks]
    labels = [name for name in _LABELS if name in traits.column_names]
    rows = (
        [*(row[name] for name in labels), *(_value(row, trait) for trait in relatives.TRAITS)]
        for row in traits.slice(0, _LISTED).to_pylist()
    )
    headings = [term(name, _LABELS.get(name)) for name in (*labels, *relatives.TRAITS)]
    words = "A row is a population's mean matrix, after the audit. Download has every trait"
    words += f", and the rows after these {_LISTED}." if len(traits) > _LISTED else "."
    return [scrolling("The traits", table(headings, rows)), note(words), remarks]


def beside_relatives(db: Warehouse, found: Preview, wanted: str, among: str) -> list[TagChild]:
    """A file seldom gives its taxonomy, so the ranks are filled in from its genus."""
    every = to_frame(found.tables["traits"])
    if every.empty:
        return []
    names = every["species_accepted"].fillna(_UNNAMED)
    name = one_of(wanted, list(names))
    own = every[names == name]
    known, examples = without_examples(selection.species_frame(db.path))
    genus = name.split()[0].capitalize() if name != _UNNAMED else None
    congeners = known[known["species_accepted"].str.split().str[0] == genus]
    taxa = relatives.taxa_of(sites.rows_of(congeners)) | relatives.taxa_of(sites.rows_of(own))
    picker, kin = relatives.circle(known, taxa, among)
    if kin.empty:
        return [note("The warehouse has no species with traits to compare these with.")]
    drawn = own[:_DRAWN]
    texts = [hover(plain(name), population) for population in drawn["population_id"]]
    figure = among_relatives(
        drawn.assign(hover=texts, link=""), sites.of_species(kin), relatives.TRAITS
    )
    species = field("Your", select("own", {n: n for n in names})) if names.nunique() > 1 else None
    words = "In red: your populations"
    words += f", the first {_DRAWN} of {len(own):,}" * (len(own) > _DRAWN)
    words += ". In blue: the warehouse's species, with strict traits. "
    words += "Set a species of a genus that the warehouse has, to see its relatives. " * (not taxa)
    weak = [t for t in relatives.TRAITS if repeatability.verdict(t) == "none"]
    return [
        tags.h2(species, "Among", picker),
        figure,
        note(words, relatives.lacking(kin)),
        *(note(f"{remark}.") for remark in examples.notes),
        *(note(term(trait), f": {repeatability.in_words(trait)}") for trait in weak),
    ]
