"""mpmdb find and describe."""

from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.console import Db, Output, joined, pairs_text, say, screen_width, table_text, tell
from mpmdb.cli.querying import Format, write_result
from mpmdb.ground.errors import MpmdbError, counted

if TYPE_CHECKING:
    from mpmdb.query.catalogue import Listed
    from mpmdb.query.meanings import Meaning

# What a terminal shows of a search, under short names.
_ON_SCREEN = {
    "species_accepted": "species",
    "common_name": "common name",
    "n_matrices": "matrices",
    "n_analysis_ready": "ready",
    "matrix_id": "one of them",
}
_SAME_AS_R = {"R": "In R", "Differs": "Differs from R"}


def _say_species(found: list[dict[str, Any]]) -> None:
    rows = [[row[column] for column in _ON_SCREEN] for row in found]
    names = list(_ON_SCREEN.values())
    say(table_text(names, rows, "", keep=set(names) - {"common name"}))
    matrices, ready = (sum(row[c] for row in found) for c in ("n_matrices", "n_analysis_ready"))
    ways = "; ".join(dict.fromkeys(row["matched"] for row in found))
    tell(f"{counted(matrices)}, {ready:,} analysis-ready. Matched by: {ways}.")
    tell(f"List them with --matrices, or see one with: mpmdb show {found[0]['matrix_id']}")


def _say_matrices(found: list[dict[str, Any]]) -> None:
    def about(row: dict[str, Any]) -> str:
        years = joined(row["matrix_start_year"], row["matrix_end_year"], by="–")
        kind = row["matrix_composite"], years, row["matrix_treatment"]
        return joined(row["species_accepted"], row["matrix_population"], *kind)

    rows = [(row["matrix_id"], about(row), row["why_not_ready"]) for row in found]
    say(table_text(["matrix_id", "is", "why it is not analysis-ready"], rows, "", blocks=True))


def find(
    text: Annotated[
        list[str],
        typer.Argument(
            metavar="TEXT", help="A scientific or common name, family, author, country or id."
        ),
    ],
    matrices: Annotated[
        bool, typer.Option("--matrices", help="List each matrix, and why it is not analysis-ready.")
    ] = False,
    format: Format = None,
    output: Output = None,
    db: Db = None,
) -> None:
    """Search for species, forgiving typos."""
    from mpmdb.ground.files import warehouse_folder
    from mpmdb.query.search import find_species, list_matrices

    wanted = " ".join(text)
    found = (list_matrices if matrices else find_species)(warehouse_folder(db), wanted)
    if not len(found):
        tell(f"Nothing matches {wanted!r}. Try fewer words, or the genus or family alone.")
    elif all(found["approximate"].to_pylist()):
        tell(f"Nothing matches {wanted!r} exactly. The nearest:")
    if format or output or not screen_width():
        return write_result(found, format, output)
    if len(found):
        (_say_matrices if matrices else _say_species)(found.to_pylist())


def _table_text(name: str, table: "Listed") -> str:
    rows = [(c.name, c.unit, c.meaning) for c in table.columns.values()]
    absent = "\nThis warehouse does not have it yet: run `mpmdb recompute`." * table.absent
    columns = table_text(["column", "unit", "meaning"], rows, blocks=True)
    return f"{name} ({table.kind})\n{table.meaning}{absent}\n\n{columns}"


def _column_text(column: "Meaning", sql_type: str, tables: list[str]) -> str:
    from mpmdb.measure.metrics import FLAGS, METRICS
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.catalogue import release_names

    aliases = [alias for alias, name in release_names().items() if name == column.name]
    facts = {
        "Meaning": column.meaning,
        "Unit": column.unit,
        "Type": sql_type,
        "Found in": ", ".join(tables),
        "In releases": ", ".join(aliases) if "matrices" in tables else "",
    }
    if {"metrics", "flags"} & set(tables) and (metric := (FLAGS | METRICS).get(column.name)):
        facts |= {_SAME_AS_R.get(key, key): text for key, text in metric.sections.items()}
        if column.name.endswith("_years"):
            facts["See also"] = column.name.removesuffix("_years")
        facts["NULL where"] = "; ".join(dict.fromkeys(REASONS[code] for code, _ in metric.needs))
    return f"{column.name}: {column.words}\n" + pairs_text([f for f in facts.items() if f[1]])


def _columns_named(name: str, tables: "dict[str, Listed]") -> list[str]:
    """A text for each meaning that the name has."""
    homes: dict[Meaning, list[str]] = {}
    for table, listed in tables.items():
        for column in listed.columns.values():
            if name.casefold() in (column.name.casefold(), f"{table}.{column.name}".casefold()):
                homes.setdefault(column, []).append(table)
    return [
        _column_text(column, tables[where[0]].types[column.name], where)
        for column, where in sorted(homes.items(), key=lambda home: -len(home[1]))
    ]


def _explained(name: str, tables: "dict[str, Listed]") -> list[str]:
    from mpmdb.audit import CONCERNS
    from mpmdb.measure.reasons import REASONS
    from mpmdb.query.catalogue import release_names

    plain = "_".join(name.casefold().replace("-", " ").split())
    ours = {alias.casefold(): column for alias, column in release_names().items()}
    found = [_table_text(table, tables[table]) for table in tables if table.casefold() == plain]
    found += _columns_named(plain, tables) or _columns_named(ours.get(plain, name), tables)
    if plain in REASONS:
        found.append(f"{plain}, as the reason for a NULL: {REASONS[plain]}.")
    if plain in CONCERNS:
        found.append(f"{plain}, as a concern: {CONCERNS[plain].meaning}")
    if found:
        return found
    names = sorted({*tables, *(column for table in tables.values() for column in table.columns)})
    last = plain.rpartition(".")[2]
    near = [each for each in names if last in each][:8] or get_close_matches(last, names)
    hint = f" Did you mean {', '.join(near)}?" if near else ""
    raise MpmdbError(f"No table or column is named {name!r}.{hint} `mpmdb describe` lists tables.")


def describe(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="A table, a column or TABLE.COLUMN. Default: all."),
    ] = None,
    db: Db = None,
) -> None:
    """Explain a table or column, with its unit."""
    from mpmdb.ground.files import DATABASE_FILE, warehouse_folder
    from mpmdb.query.catalogue import catalogue

    folder = warehouse_folder(db)
    tables = catalogue(folder if db or (folder / DATABASE_FILE).exists() else None)
    if name:
        return say("\n\n".join(_explained(name, tables)))
    rows = [(table, each.meaning.partition(". ")[0].rstrip(".")) for table, each in tables.items()]
    say(table_text(["table or view", "holds"], rows))
    tell("For its columns: mpmdb describe NAME")


COMMANDS = (find, describe)
