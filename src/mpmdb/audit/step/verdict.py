"""Weigh the evidence on each series's step."""

from typing import NamedTuple

import numpy as np

from mpmdb.audit.records import Records, grouped
from mpmdb.audit.step.ages import from_names, mentions_time
from mpmdb.audit.step.dates import from_dates
from mpmdb.audit.step.evidence import Evidence, Weight
from mpmdb.audit.step.relatives import Relatives


class Verdict(NamedTuple):
    serious: bool
    doubted: bool
    against: list[Evidence]
    supported: bool


def _weigh(own: list[Evidence | None], others: list[Evidence | None]) -> Verdict:
    """`own` is from the study itself. Other studies alone raise no doubt, unless two ways agree."""
    evidence = [item for item in own + others if item]
    against = sorted((item for item in evidence if item.weight > 0), reverse=True)
    supported = len(against) < len(evidence)
    strongest = against[0].weight if against else 0
    corroborated = strongest == Weight.AGAINST and len(against) >= 2
    serious = strongest == Weight.CONCLUSIVE or (corroborated and not supported)
    direct = any(item and item.weight >= Weight.AGAINST for item in own)
    return Verdict(
        serious, serious or ((direct or corroborated) and not supported), against, supported
    )


def verdicts(records: Records) -> dict[int, Verdict]:
    """By series, for those that have a step."""
    steps, own = records.of_series("projection_interval"), {}
    for i in np.flatnonzero(steps > 0).tolist():
        at, step = records.series.matrices[i], float(steps[i])
        own[i] = [from_dates(records.matrices, at, step)]
        if mentions_time(records.matrices["stage_key"][at[0]]):
            own[i].append(from_names(records.stages(at[0]), step))
    credible, borne_out = np.zeros((2, len(steps)), dtype=bool)
    for i, evidence in own.items():
        alone = _weigh(evidence, [])
        credible[i], borne_out[i] = not alone.doubted, alone.supported
    relatives = Relatives(records, credible, borne_out)
    found = {i: _weigh(evidence, relatives.evidence(i)) for i, evidence in own.items()}
    # A study gives all its species their step in the same way.
    for at in grouped(
        records.of_series("study_id"), relatives.step, among=relatives.step > 0
    ).values():
        wrong = sum(found[i].serious for i in at.tolist())
        for i in at.tolist() if 2 * wrong >= len(at) and relatives.step[at[0]] != 1 else ():
            if not found[i].serious and not found[i].supported:
                alike = Evidence(Weight.AGAINST, "the study's other species contradict it")
                found[i] = _weigh([alike], [*found[i].against])
    return found


def misjudged(records: Records) -> np.ndarray:
    """Whether each population's step is seriously in doubt."""
    wrong = [i for i, verdict in records.once(verdicts).items() if verdict.serious]
    return np.isin(records.series.of_matrix[records.first_member], wrong)


def in_years(records: Records, metric: str) -> np.ndarray:
    """A metric of the populations; NaN where the step is unknown, or is itself in doubt."""
    return np.where(records.once(misjudged), np.nan, records.populations[metric])
