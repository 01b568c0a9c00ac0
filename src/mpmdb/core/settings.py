"""The settings of an analysis. Each is declared once, here.

Its flag and help, its key in mpmdb.toml and its place in a saved analysis follow from that.
"""

from typing import Any, NamedTuple

# The two kinds of analysis.
MEASURE = "measure"
TRAITS = "traits"

NO_TREE = "none"  # in place of a tree's name
MATRIX = "matrix"
# The audited tables, by what a row is.
LEVELS = {"species": "species_summary", "population": "population_traits", MATRIX: "matrix_traits"}
QUALITIES = ("strict", "broad")


class Setting(NamedTuple):
    metavar: str
    help: str
    default: Any = None
    of: tuple[str, ...] = (MEASURE, TRAITS)  # the kinds of analysis that have it
    flag: str = ""  # where it is not named as the setting is
    repeats: bool = False  # whether the flag is given once for each item
    numeric: bool = False
    switch: bool = False  # whether the flag takes no value


CONVENTIONS = {
    "start": Setting("N|offspring", "Where the cohort starts. Default: the first active stage."),
    "reproduction": Setting("F|F+C", "F leaves clones out.", "F+C"),
    "cutoff": Setting("LX|plateau", "Where life tables end.", 0.01, numeric=True),
    "survival_cap": Setting(
        "S", "Scale down any column of U that sums to more than this.", numeric=True
    ),
}
SETTINGS = {
    "where": Setting("SQL", "A condition on {rows}."),
    "params": Setting(
        "NAME=VALUE",
        "Bind $NAME in the condition. @FILE stands for a file's text.",
        flag="--param",
        repeats=True,
    ),
    "by": Setting(
        "COLUMNS|FILE",
        "Measure each group's mean matrix: columns of summary, as population_id or "
        "species_accepted,country, or a table of matrix_id and group columns.",
        of=(MEASURE,),
        repeats=True,
    ),
    "cells": Setting(
        "",
        "A row for each group and cell, with its mean and its variation between years.",
        False,
        of=(MEASURE,),
        switch=True,
    ),
    "level": Setting("|".join(LEVELS), "What a row is.", "species", of=(TRAITS,)),
    "quality": Setting(
        "|".join(QUALITIES),
        "broad fills in the species that lack a generation time, and names what it assumed.",
        "strict",
        of=(TRAITS,),
    ),
    **CONVENTIONS,
}
# What `where` is about.
ROWS = {
    MEASURE: "the view summary",
    TRAITS: "the table populations, or for --level matrix the view summary and in_mean",
}


def settings_of(kind: str) -> dict[str, Setting]:
    return {name: setting for name, setting in SETTINGS.items() if kind in setting.of}
