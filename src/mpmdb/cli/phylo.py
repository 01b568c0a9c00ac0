"""mpmdb phylo: match a query's species to a tree, and compare them on it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpmdb.cli.arguments import (
    Db,
    Format,
    Output,
    Params,
    Recipe,
    set_parameters,
    statement,
    text_option,
)
from mpmdb.cli.console import say, tell
from mpmdb.cli.results import write_result
from mpmdb.core.errors import MpmdbError
from mpmdb.core.examples import Examples, without_examples
from mpmdb.core.files import DATABASE_FILE, home_expanded, warehouse_folder
from mpmdb.core.settings import NO_TREE

if TYPE_CHECKING:
    import pandas as pd

    from mpmdb.phylo import Tree

phylo = typer.Typer(
    name="phylo",
    help="Match species to a phylogeny, and compare them on it.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Traits = Annotated[
    list[str], typer.Argument(metavar="TRAIT...", help='Columns, or such as "log(r0)".')
]
Lambda = Annotated[
    float | None, text_option("NUMBER", "Fix λ, from 0 to 1. Default: estimate it.", "--lambda")
]
Formula = Annotated[str, typer.Argument(metavar="FORMULA", help='As "log(y) ~ x + group".')]
Drawn = Annotated[Path | None, text_option("FILE", "Draw the fit: .png, .pdf or .svg.")]
Dropped = Annotated[Path | None, text_option("FILE", "Write the rows left out, and why.")]


@dataclass
class Inputs:
    """The tree and the rows, which every command here takes in the same way."""

    tree: Annotated[
        str,
        typer.Argument(
            metavar="TREE", help="A stored tree, taxonomy, or a tree's file. For a fit, also none."
        ),
    ]
    query: Annotated[
        str | None, text_option("SQL", "The rows, or - to read it in. Default: species_summary.")
    ] = None
    recipe: Recipe = None
    params: Params = None
    data: Annotated[Path | None, text_option("FILE", "Take the rows from a CSV file.")] = None
    species: Annotated[str, typer.Option(metavar="COLUMN", help="The column of names.")] = (
        "species_accepted"
    )
    synonyms: Annotated[
        Path | None, text_option("FILE", "A table of species, and their names in the tree.")
    ] = None
    attach_to_genus: Annotated[
        bool | None,
        typer.Option(
            "--attach-to-genus/--no-attach-to-genus",
            help="Add missing species beside their congeners. Default: as the tree was built.",
            show_default=False,
        ),
    ] = None
    tree_number: Annotated[int | None, text_option("N", "Which of a file's trees, from 1.")] = None
    grafen: Annotated[
        bool, typer.Option("--grafen", help="Replace a file's branch lengths by Grafen's.")
    ] = False
    db: Db = None

    @cached_property
    def phylogeny(self) -> "Tree":
        from mpmdb.query.trees import tree_from_file, tree_named

        folder = warehouse_folder(self.db)
        path = home_expanded(self.tree)
        looks_like_path = path.name != self.tree
        if path.is_file() or looks_like_path:
            warehouse = folder if (folder / DATABASE_FILE).exists() else None
            tree = tree_from_file(warehouse, path, self.tree_number, self.grafen)
        elif self.tree_number is not None or self.grafen:
            raise MpmdbError(
                f"--tree-number and --grafen are for a file, and {self.tree} is none. For a stored "
                "tree, give them to `mpmdb build`."
            )
        else:
            tree = tree_named(folder, self.tree)
        return tree.using(synonyms=self.synonyms, attach_to_genus=self.attach_to_genus)

    @property
    def phylogeny_if_any(self) -> "Tree | None":
        return None if self.tree.casefold() == NO_TREE else self.phylogeny

    @cached_property
    def rows(self) -> "pd.DataFrame":
        return self.rows_or("species_summary")

    def rows_or(self, usual_table: str) -> "pd.DataFrame":
        """Return the rows that the options name, or else those of the usual table."""
        from mpmdb.phylo.files import read_rows
        from mpmdb.query.warehouse import connect

        if sum(given is not None for given in (self.query, self.recipe, self.data)) > 1:
            raise MpmdbError("Give only one of --query, --recipe and --data.")
        if self.data is not None:
            return read_rows(self.data)
        warehouse = connect(self.db)
        if self.query is not None or self.recipe is not None:
            return warehouse.sql(*statement(self.query, self.recipe, self.params, self.db))
        every_row = f"FROM {usual_table} ORDER BY species_accepted, source"
        rows, examples = without_examples(warehouse.sql(every_row))
        if examples is Examples.LEFT_OUT:
            tell(f"Note: {examples.value}.")
        return rows.reset_index(drop=True)


def _command(function: Callable[..., None]) -> None:
    """Register a command whose first argument is Inputs. Each field of that becomes an option."""
    tree, *shared = inspect.signature(Inputs).parameters.values()
    _, *own = inspect.signature(function).parameters.values()

    def command(**given: Any) -> None:
        inputs = {field.name: given.pop(field.name) for field in fields(Inputs)}
        function(Inputs(**inputs), **given)

    parameters = [tree, *own, *shared]
    set_parameters(command, parameters)
    phylo.command(function.__name__, help=function.__doc__)(command)


def _write(frame: "pd.DataFrame", output: Path | None, form: str | None = None) -> None:
    import pyarrow as pa

    write_result(pa.Table.from_pandas(frame, preserve_index=False), form, output)


def _report_dropped(rows: "pd.DataFrame", file: Path | None) -> None:
    """Write the rows that were dropped to the file of --dropped, or else mention that option."""
    if file:
        _write(rows, file)
    elif len(rows):
        tell("To list the rows that were dropped, and why, add --dropped FILE.")


@_command
def match(
    given: Inputs,
    unmatched: Annotated[
        bool, typer.Option("--unmatched", help="List only the names with no tip.")
    ] = False,
    format: Format = None,
    output: Output = None,
) -> None:
    """List each species' tip, how it was found, and near misses."""
    table = given.phylogeny.match(given.rows, species=given.species).drop_duplicates("species")
    missing = table["tip"].isna()
    _write(table[missing] if unmatched else table, output, format)
    matched = table[~missing]
    ways = ", ".join(f"{count:,} {how}" for how, count in matched["how"].value_counts().items())
    in_brackets = f" ({ways})" if ways else ""
    tell(f"{len(matched):,} of {len(table):,} names matched{in_brackets}.")
    n_near = table["suggestion"][missing].count()
    if n_near:
        tell(f"Near misses: {n_near:,}. To accept one, put it in a table for --synonyms.")
    for note in given.phylogeny.notes:
        tell(f"Note: {note}")


@_command
def signal(given: Inputs, traits: Traits, output: Output = None, dropped: Dropped = None) -> None:
    """Pagel's λ with its test, and Blomberg's K, for each trait."""
    import pandas as pd

    from mpmdb import phylo

    results = {
        trait: phylo.signal(given.phylogeny, given.rows, trait, species=given.species)
        for trait in traits
    }
    say("\n\n".join(map(str, results.values())))
    if output:
        columns = "n", "pagel_lambda", "log_likelihood", "p", "blomberg_k", "blomberg_p"
        rows = []
        for trait, result in results.items():
            statistics = [getattr(result, column) for column in columns]
            rows.append([trait, *statistics])
        _write(pd.DataFrame(rows, columns=["trait", *columns]), output)
    dropped_rows = [result.dropped.assign(trait=trait) for trait, result in results.items()]
    _report_dropped(pd.concat(dropped_rows), dropped)


@_command
def pgls(
    given: Inputs,
    formula: Formula,
    pagel_lambda: Lambda = None,
    output: Output = None,
    dropped: Dropped = None,
    plot: Drawn = None,
) -> None:
    """Regress one trait on others, by generalised least squares. -o saves the coefficients."""
    from mpmdb import phylo

    result = phylo.pgls(
        given.phylogeny_if_any,
        given.rows,
        formula,
        pagel_lambda=pagel_lambda,
        species=given.species,
    )
    _report_fit(result, output, dropped, plot)


@_command
def mixed(
    given: Inputs,
    formula: Formula,
    groups: Annotated[
        list[str] | None, text_option("COLUMN", "Add a random effect, as of study_id.", "--group")
    ] = None,
    slopes: Annotated[
        list[str] | None, text_option("TERM=GROUP", "Let a slope vary, as rain=species.", "--slope")
    ] = None,
    variance: Annotated[
        str | None, text_option("COLUMN", "The response's known variances.")
    ] = None,
    output: Output = None,
    dropped: Dropped = None,
    plot: Drawn = None,
) -> None:
    """Regress with several rows to a species. The rows default to population_traits."""
    from mpmdb import phylo

    rows = given.rows_or("population_traits")
    result = phylo.mixed(
        given.phylogeny_if_any,
        rows,
        formula,
        groups=groups or (),
        slopes=_slopes(slopes or []),
        variance=variance,
        species=given.species,
    )
    _report_fit(result, output, dropped, plot)


def _slopes(given: list[str]) -> dict[str, str]:
    slopes: dict[str, str] = {}
    for text in given:
        term, _, group = (part.strip() for part in text.rpartition("="))
        if not (term and group) or slopes.setdefault(term, group) != group:
            raise MpmdbError(
                f"--slope is {text!r}. Give each term one group, as --slope rain=species."
            )
    return slopes


def _report_fit(result: Any, output: Path | None, dropped: Path | None, plot: Path | None) -> None:
    say(result)
    if output:
        _write(result.coefficients.reset_index(), output)
    if plot:
        from mpmdb.plot.regression import fit

        _save(fit(result), plot)
    _report_dropped(result.dropped, dropped)


@_command
def pca(
    given: Inputs,
    traits: Traits,
    pagel_lambda: Lambda = None,
    output: Output = None,
    biplot: Annotated[Path | None, text_option("FILE", "Draw it: .png, .pdf or .svg.")] = None,
    by: Annotated[str | None, text_option("COLUMN", "Colour the biplot's species by this.")] = None,
    dropped: Dropped = None,
) -> None:
    """Phylogenetic principal components of several traits. -o saves the scores."""
    from mpmdb import phylo

    result = phylo.pca(
        given.phylogeny, given.rows, traits, pagel_lambda=pagel_lambda, species=given.species
    )
    say(result)
    if output:
        _write(result.scores.reset_index(), output)
    if biplot:
        from mpmdb.plot import phylogeny as draw

        _save(draw.biplot(result, given.rows, by), biplot)
    _report_dropped(result.dropped, dropped)


def _save(figure: Any, output: Path) -> None:
    from mpmdb.cli.plot import ENDINGS
    from mpmdb.core.errors import choose
    from mpmdb.export.tables import output_file

    choose("ending for a plot:", output.suffix, ENDINGS)
    with output_file(output) as path:
        figure.savefig(path)
    tell(f"Wrote {output}")


@_command
def plot(
    given: Inputs,
    traits: Traits,
    output: Annotated[Path, text_option("FILE", "Ends in .png, .pdf or .svg.", "--output", "-o")],
) -> None:
    """Draw the tree, with traits beside its tips."""
    from mpmdb.plot import phylogeny as draw

    _save(draw.tree(given.phylogeny, given.rows, traits, species=given.species), output)


@_command
def export(
    given: Inputs,
    output: Annotated[
        Path,
        text_option("FILE", "The tree, as pruned.tre. Its table is pruned.csv.", "--output", "-o"),
    ],
    dropped: Dropped = None,
) -> None:
    """Write the pruned tree and its table, under the same names, for R."""
    from mpmdb import phylo

    tree_file = output.resolve()
    for source in given.data, given.synonyms, Path(given.tree):
        if source and source.resolve() in (tree_file, tree_file.with_suffix(".csv")):
            raise MpmdbError(f"The export would overwrite {source}. Choose another name with -o.")
    result = phylo.export(given.phylogeny, given.rows, output, species=given.species)
    say(result)
    _report_dropped(result.dropped, dropped)
