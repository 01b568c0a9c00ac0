"""The rule of a refresh, under random edits, renames, moves and damage.

Afterwards every listed table equals that of a fresh build, or the run says why not. If its advice
is followed, they are all equal. STALE_SEEDS sets how many times the long test runs.
"""

import copy
import os
import re
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

import mpmdb
from damage import spoil
from lab import SPECIES, Lab, assert_same_rows, rows_of_entry, rows_of_source
from mpmdb import MpmdbError
from mpmdb.derive import analyses
from mpmdb.run import runner
from mpmdb.store.database import reading

SOURCES = st.sampled_from(["pond", "marsh"])
ENTRIES = st.sampled_from(["pond", "marsh", "mass", "tree"])
ONE_OF_NINE = st.integers(0, len(SPECIES) - 1)
FACTORS = st.sampled_from([0.5, 2, 3])
# A table of ours, and an edit that spoils it.
SPOILT = {
    "matrices": "UPDATE {} SET species_accepted = 'Rana mala' WHERE source_row = 1",
    "elements": "UPDATE {} SET a = a + 1, f = f + 1 WHERE from_stage > to_stage",
    "stages": "DELETE FROM {} WHERE stage = 2",
    "metrics": "UPDATE {} SET lambda1 = 9",
    "populations": "UPDATE {} SET generation_time_years = 99",
    "tree_nodes": "UPDATE {} SET branch_length = 7 WHERE node = 2",
    "tree_matches": "DELETE FROM {} WHERE node > 5",
    "sources": "UPDATE {} SET n_flagged = 5",
    "analyses": "DELETE FROM {} WHERE name = 'picked'",
    "analysed_matrices": "DELETE FROM {}",
    "analysis_{pace}": "UPDATE {} SET generation_time_years = generation_time_years + 1",
    "outside_{mass}": "UPDATE {} SET g = g + 1",
    "fits": "DELETE FROM {}",
    "fit_coefficients": "UPDATE {} SET estimate = 42",
    "derivations": "DELETE FROM {}",
}
OUR_TABLES = st.sampled_from(list(SPOILT))


def labels(report):
    return {
        part.name for part in (*report.sources, *report.analyses) if part.outcome != "unchanged"
    }


def assert_parquet_has_the_same_rows(db):
    with reading(db) as con:
        for folder in (db / "parquet").iterdir():
            copied = pq.read_table(folder)
            con.register("copied", copied)
            stored = f'SELECT COLUMNS(*)::VARCHAR FROM "{folder.name}"'
            if folder.name not in ("species_summary", "population_traits"):  # sums, in any order
                assert not con.sql(
                    f"{stored} EXCEPT ALL SELECT COLUMNS(*)::VARCHAR FROM copied"
                ).fetchall(), folder.name
            assert len(copied) == len(con.sql(stored).fetchall()), folder.name


class Study(RuleBasedStateMachine):
    """Each rule edits the study. Every fourth then refreshes it, and if `eager`, so do many more."""

    def __init__(self, start, kept, eager):
        super().__init__()
        for folder in start.folder.parent.glob("lab*"):
            shutil.rmtree(folder)
        shutil.copytree(kept, start.folder)
        self.lab = copy.deepcopy(start)
        self.eager = eager
        self.edits = 0
        self.fresh = None, None  # the study as it was last built afresh, and the report

    def then(self, refresh):
        self.edits += 1
        self.lab.save()
        if (refresh and self.eager) or self.edits % 4 == 0:
            self.refresh()

    def edit(**strategies):
        return rule(refresh=st.booleans(), **strategies)

    @edit(source=SOURCES, how=st.sampled_from(["change", "add", "drop"]), i=ONE_OF_NINE, by=FACTORS)
    def edit_matrices(self, refresh, source, how, i, by):
        content = getattr(self.lab, source).content
        if how == "add":
            content.setdefault(i, 2.0)
        elif how == "drop" and len(content) > 2:
            content.pop(sorted(content)[i % len(content)])
        else:
            content[sorted(content)[i % len(content)]] *= by
        self.then(refresh)

    @edit(
        i=st.integers(0, 2),
        fix=st.sampled_from(
            [None, ("exclude", "true"), ("projection_interval", 2), ("U[2,2]", 0.1)]
        ),
    )
    def correct(self, refresh, i, fix):
        if fix:
            self.lab.corrections[i] = fix
        else:
            self.lab.corrections.clear()
        self.then(refresh)

    @edit(i=ONE_OF_NINE, by=FACTORS)
    def edit_masses(self, refresh, i, by):
        self.lab.mass.content[i] *= by
        self.then(refresh)

    @edit()
    def edit_tree(self, refresh):
        self.lab.tree.content = self.lab.tree.content % 3 + 1
        self.then(refresh)

    @edit(table=st.sampled_from(["notes.picks", "wanted"]), i=ONE_OF_NINE)
    def edit_own_list(self, refresh, table, i):
        self.lab.sql(
            f"CREATE OR REPLACE TABLE {table} AS SELECT unnest({SPECIES[:i] + SPECIES[i + 1 :]}) AS name"
        )
        self.then(refresh)

    @edit(
        statement=st.sampled_from(
            [
                "ALTER TABLE habits ALTER diet TYPE VARCHAR",
                "ALTER TABLE habits ALTER diet TYPE INTEGER",
                "CREATE OR REPLACE VIEW diets AS FROM habits WHERE binomial <> 'Rana bis'",
                "CREATE OR REPLACE VIEW diets AS FROM habits",
            ]
        )
    )
    def edit_own_predictor(self, refresh, statement):
        self.lab.sql(statement)
        self.then(refresh)

    @edit(
        analysis=st.sampled_from(["pace", "picked"]),
        setting=st.sampled_from([{"survival_cap": 0.45}, {"survival_cap": 0.99}, {"start": 2}]),
    )
    def edit_analysis(self, refresh, analysis, setting):
        getattr(self.lab, analysis).update(setting)
        self.then(refresh)

    @edit(
        terms=st.sampled_from(["g + diet", "log(g)", "misspelt"]),
        vary=st.sampled_from(["", "binomial IN (FROM wanted)", "binomial IN (FROM notes.picks)"]),
    )
    def edit_fit(self, refresh, terms, vary):
        self.lab.fit["formula"] = f"log(generation_time_years) ~ {terms}"
        self.lab.vary = vary
        self.then(refresh)

    @edit(entry=ENTRIES, by_case=st.booleans())
    def rename_source(self, refresh, entry, by_case):
        renamed = getattr(self.lab, entry)
        renamed.name = renamed.name.swapcase() if by_case else f"{entry}{self.edits}"
        self.then(refresh)

    @edit(fit_follows=st.booleans())
    def rename_analysis(self, refresh, fit_follows):
        self.lab.pace["name"] = f"pace{self.edits}"
        if fit_follows:
            self.lab.fit_reads = self.lab.pace["name"]
        self.then(refresh)

    @edit()
    def rename_fit(self, refresh):
        self.lab.fit["name"] = f"size{self.edits}"
        self.then(refresh)

    @edit(entry=st.sampled_from(["marsh", "mass", "tree"]))
    def list_or_unlist(self, refresh, entry):
        getattr(self.lab, entry).listed ^= True
        self.then(refresh)

    @edit(entry=ENTRIES, renamed=st.booleans())
    def move_file(self, refresh, entry, renamed):
        moved = getattr(self.lab, entry)
        (self.lab.folder / moved.file).unlink()
        prefix = "new_" if renamed else ""
        moved.file = f"data{self.edits}/{prefix}{Path(moved.file).name}"
        self.then(refresh)

    @edit()
    def move_lab(self, refresh):
        self.lab.folder = self.lab.folder.rename(self.lab.folder.with_name(f"lab{self.edits}"))
        self.then(refresh)

    def damage(self, table, statement, copy):
        """Run a statement on one of our tables, and leave its Parquet copy sound, lost or spoilt."""
        name = table.format(pace=self.lab.pace["name"], mass=self.lab.mass.name)
        with suppress(duckdb.CatalogException):  # it has not been made, or is gone already
            self.lab.execute(statement.format(name))
        if name == "sources":  # with that gone from both, a warehouse cannot be rebuilt
            return
        for path in (self.lab.db / "parquet" / name).glob("*"):
            if copy == "lost":
                path.unlink()
            elif copy == "spoilt":
                spoil(path, 10 + self.edits)

    @edit(table=OUR_TABLES)
    def edit_our_table(self, refresh, table):
        self.damage(table, SPOILT[table], "sound")
        self.then(refresh)

    @edit(table=OUR_TABLES, copy=st.sampled_from(["lost", "spoilt"]))
    def damage_both_copies(self, refresh, table, copy):
        self.damage(table, SPOILT[table], copy)
        self.then(refresh)

    @edit(table=OUR_TABLES, copy=st.sampled_from(["sound", "lost"]))
    def drop_our_table(self, refresh, table, copy):
        self.damage(table, "DROP TABLE {}", copy)
        self.then(refresh)

    @edit(table=OUR_TABLES, copy=st.sampled_from(["lost", "spoilt"]))
    def damage_parquet(self, refresh, table, copy):
        self.damage(table, "SELECT 1", copy)
        self.then(refresh)

    @edit(command=st.sampled_from(["repair", "a build that fails", "an empty build"]))
    def run_another_command(self, refresh, command):
        with suppress(MpmdbError):
            if command == "repair":
                note(str(runner.repair(self.lab.db)))
            elif command == "a build that fails":
                mpmdb.build("absent.csv", db=self.lab.db)
            else:
                runner.execute([], self.lab.db, runner.Policy())
        self.then(refresh)

    del edit

    def checked_refresh(self, **options):
        """Refresh, after a dry run that must name all that the refresh then makes."""
        planned = self.lab.refresh(dry_run=True, **options)
        report = self.lab.refresh(**options)
        note(f"{planned}\n{report}")
        assert labels(report) <= labels(planned)
        return report

    def follow_advice(self, report):
        """Do what the report says to do about renamed, unlisted and shrunken sources."""
        said = str(report)
        sources = set(re.findall(r"`mpmdb remove (\w+)`", said))
        if sources:
            runner.remove(sources, self.lab.db)
        for name in re.findall(
            r"drop it with `mpmdb measure --remove (\w+)`\.", "\n".join(report.notes)
        ):
            runner.execute(
                [], self.lab.db, runner.Policy("measure", amend=partial(analyses.remove, name))
            )
        if "mpmdb repair" in said:
            runner.repair(self.lab.db)
        return self.checked_refresh(force="--force" in said)

    def refresh(self):
        lab = self.lab
        try:
            report = self.checked_refresh()
        except MpmdbError as error:
            assert "mpmdb repair" in str(error)
            note(str(runner.repair(lab.db)))
            report = self.checked_refresh()
        fresh_db = lab.folder.with_name("fresh")
        if self.fresh[0] != lab:
            self.fresh = copy.deepcopy(lab), lab.build_afresh(fresh_db)
        fresh = self.fresh[1]
        assert not any(source.error for source in fresh.sources)

        for _ in range(4):
            refused = {source.name for source in report.sources if source.error}
            for name in set(lab.listed) - refused:
                assert_same_rows(rows_of_source(lab.db, name), rows_of_source(fresh_db, name))
            if not (refused or any("does not list" in each for each in report.notes)):
                break
            report = self.follow_advice(report)
        else:
            pytest.fail("Following the advice did not help.")

        failed = {entry.name for entry in report.analyses if entry.error}
        for entry in fresh.analyses:
            assert (entry.name in failed) == bool(entry.error), entry
            if not entry.error:
                assert_same_rows(
                    rows_of_entry(lab.db, entry.name), rows_of_entry(fresh_db, entry.name)
                )
        assert_parquet_has_the_same_rows(lab.db)
        assert labels(lab.refresh(dry_run=True)) == failed
        if failed:  # mend the config, or the rest of the history would say nothing about fits
            lab.mass.listed = lab.tree.listed = True
            lab.fit_reads = lab.pace["name"]
            lab.fit["formula"] = "log(generation_time_years) ~ g + diet"
            lab.save()


@pytest.fixture
def study(tmp_path):
    """Every history starts from one refreshed study, in the folder where that was made."""
    lab = Lab(tmp_path / "lab")
    assert lab.build_afresh(lab.db).ok
    kept = shutil.copytree(lab.folder, tmp_path / "kept")
    return partial(Study, lab, kept)


def histories(count, steps):
    # Shrinking would take hours. The failing history is printed as it is.
    return settings(max_examples=count, stateful_step_count=steps, phases=[Phase.generate])


def test_a_short_history(study):
    run_state_machine_as_test(partial(study, eager=False), settings=histories(2, 4))


@pytest.mark.slow
@pytest.mark.parametrize("number", range(int(os.environ.get("STALE_SEEDS", 1))))
def test_long_histories(study, number):
    machine = seed(number)(partial(study, eager=True))
    run_state_machine_as_test(machine, settings=histories(4, 10))
