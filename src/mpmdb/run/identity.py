"""study_id and population_id. They depend on content alone, so they last from build to build."""

import hashlib
import json
from functools import lru_cache
from typing import Any

import numpy as np

from mpmdb.core.batch import Batch

# Changing these lists changes the ids that users have saved.
_STUDY = ["authors", "journal", "year_publication", "doi_isbn"]
_SUBJECT = ["species_author", "species_accepted", "species", "matrix_population"]
_SETTING = ["matrix_treatment", "studied_sex", "projection_interval"]


@lru_cache(maxsize=1 << 14)
def _digest(values: tuple[Any, ...]) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]


def _rows(batch: Batch, columns: list[str]) -> list[tuple[Any, ...]]:
    """Return these columns of the metadata as a tuple for each row, with None for missing."""
    values = batch.metadata[columns].astype(object)
    with_none = np.where(values.isna(), np.array(None), values)
    return list(map(tuple, with_none.tolist()))


def _stages_by_row(batch: Batch) -> dict[int, tuple[Any, ...]]:
    """Return the stages' names, followed by their types, for each source_row."""
    stages = {}
    for stack in batch.stacks:
        for row, names, types in zip(
            stack.rows.tolist(), stack.stage_names.tolist(), stack.stage_types.tolist(), strict=True
        ):
            stages[row] = (*names, *types)
    return stages


def identify(batch: Batch, source: str) -> tuple[list[str], list[str]]:
    """Return the study_ids and the population_ids of the rows of the batch's metadata."""
    stages = _stages_by_row(batch)
    study_ids = []
    population_ids = []
    for row, study, subject, setting, key in zip(
        batch.metadata.index,
        _rows(batch, _STUDY),
        _rows(batch, _SUBJECT),
        _rows(batch, _SETTING),
        _rows(batch, ["key"]),
        strict=True,
    ):
        # With no species and no site, nothing says that two matrices belong together.
        population = (study, subject if any(subject) else key, setting, stages[row])
        study_ids.append(f"{source}:s{_digest(study)}")
        population_ids.append(f"{source}:p{_digest(population)}")
    return study_ids, population_ids
