"""The bundled examples, and the one rule for them: they give way whenever other data are selected.

They are teaching models, so a comparison that rests on them says so. The tables and views keep
their rows, as does any query that a user writes.
"""

from collections.abc import Iterable
from enum import Enum
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = "examples"  # the source of the published ones


@cache
def bundled_sources() -> dict[str, str]:
    """Return the file in data/ of each source that `mpmdb build` makes when it is given none."""
    files = resources.files("mpmdb.data").joinpath("specs").iterdir()
    specs = sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))
    generated = {f"{EXAMPLES}_{spec}": f"specs/{spec}.toml" for spec in specs}
    return {EXAMPLES: "examples.csv"} | generated


class Examples(Enum):
    """What becomes of the examples in one selection. The value says so to the user."""

    ABSENT = ""
    LEFT_OUT = "The bundled examples are left out, since other data are selected"
    USED = "This rests on the bundled examples, which are for teaching and not for research"

    @classmethod
    def among(cls, sources: Iterable[object]) -> "Examples":
        """Apply the rule to the sources of the selected rows."""
        selected = set(sources)
        if EXAMPLES not in selected:
            return cls.ABSENT
        others = selected - bundled_sources().keys()
        return cls.LEFT_OUT if others else cls.USED

    @property
    def notes(self) -> list[str]:
        return [self.value] if self.value else []

    @property
    def condition(self) -> str:
        """The rows that stay, in SQL."""
        return f"source <> '{EXAMPLES}'" if self is Examples.LEFT_OUT else "true"

    def keeps(self, source: object) -> bool:
        return not (self is Examples.LEFT_OUT and source == EXAMPLES)


def notes_on_use(sources: Iterable[object]) -> list[str]:
    """Return a note if examples are among rows that the user chose, where they cannot give way."""
    return Examples.USED.notes if EXAMPLES in set(sources) else []


def without_examples(rows: "pd.DataFrame") -> tuple["pd.DataFrame", Examples]:
    """Apply the rule to a frame. Return the rows that stay, and what became of the examples."""
    if "source" not in rows.columns:
        return rows, Examples.ABSENT
    examples = Examples.among(rows["source"].astype(str))
    if examples is Examples.LEFT_OUT:
        rows = rows[~rows["source"].isin([EXAMPLES])]
    return rows, examples
