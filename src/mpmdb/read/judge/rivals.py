"""Two layouts may both make sense of one table."""

from itertools import permutations

from mpmdb.read.findings import Advice, Fault, Reading, Record


def _are_rivals(one: Reading, other: Reading) -> bool:
    """Whether two layouts have read some of the same cells."""
    same_rows = max(one.rows.start, other.rows.start) < min(one.rows.stop, other.rows.stop)
    return one.layout != other.layout and same_rows and bool(one.explained & other.explained)


def _gives_a_model(reading: Reading) -> bool:
    return any(record.fault is None for record in reading.records)


def _beats(one: Reading, other: Reading) -> bool:
    """Whether one explains all the other's columns and more, or else is the only one that works."""
    if one.explained > other.explained:
        return True
    if one.explained < other.explained:
        return False
    return _gives_a_model(one) and not _gives_a_model(other)


def choose_readings(readings: list[Reading], place: str) -> list[Reading]:
    """Return the readings that no rival beats. A tie becomes a fault, which asks for --layout."""
    pairs = [(one, other) for one, other in permutations(readings, 2) if _are_rivals(one, other)]
    beaten = {id(other) for one, other in pairs if _beats(one, other)}
    for one, other in pairs:
        if not {id(one), id(other)} & beaten:
            doubt = "it can be read in two ways, which give different models."
            advice = [
                Advice(f"To read it as {name}, say", {"layout": name})
                for name in (one.layout, other.layout)
            ]
            one.records = [Record(place, fault=Fault("ambiguous", doubt, advice))]
            beaten.add(id(other))
    return [reading for reading in readings if id(reading) not in beaten]
