"""A lab's folder with a whole small study in it, which tests edit, and its fresh build."""

import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import pandas as pd

import mpmdb
from mpmdb.core.connections import literal
from mpmdb.derive import LAYOUT
from mpmdb.run import runner
from mpmdb.store import fit_tables
from mpmdb.store.database import columns_of, of_sources, reading
from support import write

SPECIES = [
    f"{genus} {name}" for genus in ("Rana", "Bufo", "Hyla") for name in ("una", "bis", "ter")
]
HEAD = "MatrixID,SpeciesAccepted,Kingdom,Family,ProjectionInterval,matU,matF\n"
OWN_TABLES = f"""
CREATE SCHEMA notes;
CREATE TABLE notes.picks AS SELECT unnest({SPECIES}) AS name;
CREATE TABLE wanted AS FROM notes.picks;
CREATE TABLE habits AS SELECT name AS binomial, (row_number() OVER (ORDER BY name) % 3)::INT AS diet FROM wanted;
CREATE VIEW diets AS FROM habits;
"""
ABOUT_THE_RUN = ["run_id", "built_at", "modified_at", "fingerprint"]


@dataclass
class Entry:
    """An entry of [[sources]] or [[tables]]."""

    name: str
    file: str
    content: object
    listed: bool = True


def _pond():
    return Entry("pond", "pond.csv", {i: 1.0 + i * i % 5 for i in range(6)})


def _marsh():
    return Entry("marsh", "marsh.csv", {i: 1.5 + i % 4 for i in range(6, 9)})


@dataclass
class Lab:
    """The state of a study. `save` writes its files, and `sql` edits the user's own tables."""

    folder: Path
    pond: Entry = field(default_factory=_pond)  # its content is each species' fecundity
    marsh: Entry = field(default_factory=_marsh)
    mass: Entry = field(default_factory=lambda: Entry("mass", "mass.csv", [*range(2, 11)]))
    tree: Entry = field(default_factory=lambda: Entry("tree", "frogs.tre", 1))
    corrections: dict = field(default_factory=dict)  # by MatrixID: a column and a value
    pace: dict = field(default_factory=lambda: {"name": "pace", "level": "species"})
    picked: dict = field(
        default_factory=lambda: {"name": "picked", "where": "binomial IN (FROM notes.picks)"}
    )
    fit: dict = field(
        default_factory=lambda: {
            "name": "size",
            "formula": "log(generation_time_years) ~ log(g) + diet",
        }
    )
    fit_reads: str = "pace"
    vary: str = "binomial IN (FROM wanted)"
    comment: str = ""
    own_edits: list = field(default_factory=lambda: [OWN_TABLES])

    @property
    def config(self):
        return self.folder / "mpmdb.toml"

    @property
    def db(self):
        return self.folder / "warehouse"

    @property
    def listed(self):
        return [each.name for each in (self.pond, self.marsh, self.mass, self.tree) if each.listed]

    def _files(self):
        for source in self.pond, self.marsh:
            lines = (
                f"{i},{SPECIES[i]},Animalia,{SPECIES[i][:3]}idae,1,[0 0 0.5 0.{3 + i % 5}],[0 {f} 0 0]\n"
                for i, f in source.content.items()
            )
            yield source.file, HEAD + "".join(lines)
        masses = (f"{name},{g}\n" for name, g in zip(SPECIES, self.mass.content, strict=True))
        yield self.mass.file, "species,g\n" + "".join(masses)
        tips = [f"{name.replace(' ', '_')}:{self.tree.content}" for name in SPECIES]
        genera = [f"({','.join(tips[i : i + 3])}):{4 - self.tree.content}" for i in (0, 3, 6)]
        yield self.tree.file, f"({','.join(genera)});"
        fixes = (
            f'{i},"{column}",{value},Checked\n' for i, (column, value) in self.corrections.items()
        )
        yield (
            f"{Path(self.pond.file).parent}/fixes.csv",
            "matrix_id,column,value,reason\n" + "".join(fixes),
        )

    def _entries(self):
        fixes = {"corrections": f"{Path(self.pond.file).parent}/fixes.csv"}
        for kind, entry, more in [
            ("sources", self.pond, fixes),
            ("sources", self.marsh, {}),
            ("sources", self.tree, {}),
            ("tables", self.mass, {}),
        ]:
            if entry.listed:
                yield kind, {"name": entry.name, "source": entry.file} | more
        yield "analyses", self.pace
        yield "analyses", self.picked
        data = f"FROM 'analysis_{self.fit_reads}' JOIN outside_{self.mass.name} USING (binomial) JOIN diets USING (binomial)"
        yield "fits", self.fit | {"data": data, "tree": self.tree.name}

    def save(self):
        for file, text in self._files():
            write(self.folder / file, text)
        lines = [f"# {self.comment}", 'db = "warehouse"']
        for kind, entry in self._entries():
            lines += [
                f"[[{kind}]]",
                *(f"{key} = {json.dumps(value)}" for key, value in entry.items()),
            ]
        if self.vary:
            lines.append(f"vary = {{ where = [{json.dumps(self.vary)}] }}")
        write(self.config, "\n".join(lines))

    def execute(self, statement, db=None):
        with duckdb.connect((db or self.db) / "mpmdb.duckdb") as con:
            con.execute(statement)

    def sql(self, statement):
        self.own_edits.append(statement)
        self.execute(statement)

    def refresh(self, **options):
        self.save()
        return mpmdb.refresh(self.config, **options)

    def build_afresh(self, db):
        """Refresh into a new warehouse, which has only the user's own tables."""
        shutil.rmtree(db, ignore_errors=True)
        runner.execute([], db, runner.Policy())
        self.execute(";".join(self.own_edits), db)
        return self.refresh(db=db)


def rows_of_source(db, name):
    """Every table's rows of one source, by table."""
    with reading(db) as con:
        queries = {
            table.name: f"FROM {table.name} WHERE {of_sources(table.names, [name])}"
            for table in (*LAYOUT.per_source, LAYOUT.tables["sources"])
        }
        if f"outside_{name}" in columns_of(con):
            queries["outside"] = f"FROM outside_{name}"
        return {table: _frame(con, query) for table, query in queries.items()}


def rows_of_entry(db, label):
    """The rows of `analysis_NAME` or `fit NAME`, by table."""
    kind, name = label.replace("_", " ", 1).split()
    with reading(db) as con:
        if kind == "fit":
            tables = [table.name for table in fit_tables.RESULTS]
            return {table: _frame(con, f"FROM {table} WHERE fit = '{name}'") for table in tables}
        members = f"FROM analysed_matrices WHERE analysis = {literal(name)}"
        return {label: _frame(con, f"FROM {label}"), "members": _frame(con, members)}


def _frame(con, query):
    frame = con.sql(f"{query} ORDER BY ALL").to_arrow_table().to_pandas()
    return frame.drop(columns=ABOUT_THE_RUN, errors="ignore")


def assert_same_rows(found, expected):
    assert found.keys() == expected.keys()
    for table, frame in expected.items():
        if not found[table].equals(frame):
            pd.testing.assert_frame_equal(found[table], frame, rtol=1e-9, obj=table)
