"""What defines a fit of mpmdb.toml, and its variants."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import product
from typing import Any

from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.settings import CONVENTIONS

Variant = dict[str, Any]

VARIABLE = (*CONVENTIONS, "quality", "where")
_UNSET = ("default", "none")  # TOML has no null
_MOST_VARIANTS = 200
# The keys that a fit must have, each with an example for the message.
_REQUIRED = {
    "data": '"FROM analysis_pace JOIN outside_mass USING (binomial)"',
    "tree": '"taxonomy"',
    "formula": '"log(generation_time_years) ~ log(adult_mass_g)"',
}


def changed(settings: Settings, variant: Variant) -> Settings:
    """Return an analysis's settings under a variant."""
    changes = {key: None if value in _UNSET else value for key, value in variant.items()}
    arguments = settings.arguments() | changes
    if "where" in variant and "$" not in (arguments["where"] or ""):
        arguments["params"] = None  # the new condition has no marks to fill
    return Settings.of(**{key: value for key, value in arguments.items() if value is not None})


def _checked_vary(given: Any) -> dict[str, list[Any]]:
    """Return the key `vary` with our names for its settings, and each value once."""
    if not isinstance(given, Mapping) or not all(
        isinstance(values, list) and values for values in given.values()
    ):
        raise MpmdbError('vary takes lists of values, as vary = { reproduction = ["F", "F+C"] }.')
    vary = {
        choose("setting to vary", key.replace("-", "_"), VARIABLE): values
        for key, values in given.items()
    }
    for key, values in vary.items():
        for value in values:
            changed(Settings.of(level="species"), {key: value})  # refuses a bad value
        vary[key] = list(dict.fromkeys(values))
    count = math.prod(map(len, vary.values()))
    if count > _MOST_VARIANTS:
        raise MpmdbError(
            f"vary gives {count:,} variants. List fewer, for {_MOST_VARIANTS} at most."
        )
    return vary


@dataclass(frozen=True)
class Fit:
    data: str
    tree: str
    formula: str
    groups: list[str] | None = None  # None for PGLS
    species: str | None = None  # the column of names
    vary: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Fit":
        keys = [each.name for each in fields(cls)]
        given = {choose("key", key, keys): value for key, value in entry.items()}
        for key, example in _REQUIRED.items():
            if not isinstance(given.get(key), str) or not given[key].strip():
                raise MpmdbError(f"It needs a line such as {key} = {example}.")
        groups = given.get("groups")
        if isinstance(groups, str):
            groups = [groups]
        named = isinstance(groups, list) and all(isinstance(name, str) for name in groups)
        if not (groups is None or named) or not isinstance(given.get("species", ""), str | None):
            raise MpmdbError('groups and species take columns, as groups = ["study_id"].')
        given.update(groups=groups, vary=_checked_vary(given.get("vary", {})))
        return cls(**given)

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Fit":
        return cls(**json.loads(text))

    @property
    def variants(self) -> list[Variant]:
        """Every combination of the values in `vary`."""
        if not self.vary:
            return []
        combinations = product(*self.vary.values())
        return [dict(zip(self.vary, values, strict=True)) for values in combinations]
