"""What defines a fit of mpmdb.toml, and its variants."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import product
from typing import Any

from mpmdb.analysis.settings import Settings
from mpmdb.core.errors import MpmdbError, choose
from mpmdb.core.settings import CONVENTIONS, NO_TREE

Variant = dict[str, Any]

TREE = "tree"
VARIABLE = (*CONVENTIONS, "quality", "where", TREE)
_DEFAULT = "default"
_UNSET = (_DEFAULT, "none")  # TOML has no null
_MOST_VARIANTS = 200
_REQUIRED = ("data", "formula")
# The keys that hold text, each with an example for the message.
_TEXTS = {
    "data": '"FROM analysis_pace JOIN outside_mass USING (binomial)"',
    "tree": '"taxonomy"',
    "formula": '"log(generation_time_years) ~ log(adult_mass_g)"',
    "variance": '"sampling_variance"',
    "predict": '"FROM outside_others"',
}


def conventions_in(variant: Variant) -> Variant:
    """Return the part of a variant that changes analyses."""
    return {key: value for key, value in variant.items() if key != TREE}


def changed(settings: Settings, variant: Variant) -> Settings:
    """Return an analysis's settings under a variant."""
    given = conventions_in(variant)
    changes = {key: None if value in _UNSET else value for key, value in given.items()}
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
        if key == TREE and not all(isinstance(value, str) for value in values):
            raise MpmdbError('vary takes trees by name, as tree = ["taxonomy", "none"].')
        for value in values:
            changed(Settings.of(level="species"), {key: value})  # refuses a bad value
        vary[key] = list(dict.fromkeys(values))
    count = math.prod(map(len, vary.values()))
    if count > _MOST_VARIANTS:
        raise MpmdbError(
            f"vary gives {count:,} variants. List fewer, for {_MOST_VARIANTS} at most."
        )
    return vary


def _check_texts(given: Mapping[str, Any]) -> None:
    for key, example in _TEXTS.items():
        value = given.get(key)
        is_text = isinstance(value, str) and value.strip()
        if not is_text and (key in given or key in _REQUIRED):
            raise MpmdbError(f"It needs a line such as {key} = {example}.")


def _check_slopes(slopes: Any) -> None:
    if not isinstance(slopes, Mapping) or not all(
        isinstance(each, str) for each in slopes.values()
    ):
        raise MpmdbError(
            'slopes gives each term one group, as slopes = { rain = "species" }. Put a term such '
            'as "log(rain)" in quotes.'
        )


@dataclass(frozen=True)
class Fit:
    data: str
    formula: str
    tree: str | None = None
    groups: list[str] | None = None
    slopes: dict[str, str] = field(default_factory=dict)
    variance: str | None = None  # the column of known variances
    predict: str | None = None  # a query
    species: str | None = None  # the column of names
    vary: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Fit":
        keys = [each.name for each in fields(cls)]
        given = {choose("key", key, keys): value for key, value in entry.items()}
        _check_texts(given)
        _check_slopes(given.get("slopes", {}))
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
    def is_mixed(self) -> bool:
        """Whether it is a mixed model, and not PGLS."""
        return self.groups is not None or bool(self.slopes or self.variance)

    def tree_under(self, variant: Variant) -> str | None:
        """Return the name of the tree that a variant uses, or None if it uses none."""
        name = variant.get(TREE, _DEFAULT)
        if name == _DEFAULT:
            name = self.tree
        return None if name is None or name.casefold() == NO_TREE else name

    @property
    def trees(self) -> list[str]:
        """The names of its tree, and of its variants' trees."""
        names = (self.tree_under(variant) for variant in [{}, *self.variants])
        return [name for name in dict.fromkeys(names) if name]

    @property
    def variants(self) -> list[Variant]:
        """Every combination of the values in `vary`."""
        if not self.vary:
            return []
        combinations = product(*self.vary.values())
        return [dict(zip(self.vary, values, strict=True)) for values in combinations]
