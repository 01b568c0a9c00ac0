"""Try each option that a refusal would suggest, and keep only those that work.

    tag,2001,2002
    1,small,large
    2,small,

is refused, since nobody is marked as dead. The sheet is then read again with --dead NA, and the
message says: "If those with no further record died, say --dead NA. That gives 1 survivor, 1 death
and 0 of unknown fate."
"""

from collections.abc import Callable

from mpmdb.core.errors import MpmdbError, counted
from mpmdb.core.ledger import total
from mpmdb.core.options import Options, as_flags
from mpmdb.read.findings import Advice, Fault, Record

_MOST_IN_A_ROW = 3  # questions, each of which follows from the answer to the one before
_MOST_TRIALS = 40

Read = Callable[[Options], list[Record]]


def _outcome(records: list[Record]) -> str:
    """Say what a reading of field data made of the individuals. Of other tables, say nothing."""
    ledgers = [record.ledger for record in records if record.ledger]
    if not ledgers:
        return ""
    counts = total(each for ledger in ledgers for each in ledger.by_stage.values())
    survivors = counted(counts.survived, "survivor", "survivors")
    deaths = counted(counts.died, "death", "deaths")
    return f" That gives {survivors}, {deaths} and {counts.lost:,} of unknown fate."


class Adviser:
    """Completes the messages about one sheet. `read` reads that sheet with other options."""

    def __init__(self, read: Read) -> None:
        self._read = read
        self._trials: dict[str, list[Record]] = {}

    def _trial(self, options: Options) -> list[Record]:
        key = options.model_dump_json()
        if key not in self._trials and len(self._trials) < _MOST_TRIALS:
            try:
                self._trials[key] = self._read(options)
            except MpmdbError as error:
                self._trials[key] = [Record("", fault=Fault("unreadable", str(error)))]
        return self._trials.get(key, [])

    def _tried(self, advice: Advice, fault: Fault, options: Options, depth: int) -> str | Fault:
        """Return the advice in words if it works, or else the fault that is in its way."""
        changed = options.changed(advice.options)
        records = self._trial(changed)
        faults = [record.fault for record in records if record.fault]
        if not records or any(other.message == fault.message for other in faults):
            return fault
        words = f"{advice.lead} {as_flags(advice.options)}"
        if len(faults) < len(records):
            is_only_an_example = advice.options.keys() == {"breaks"}
            return words if is_only_an_example else f"{words}.{_outcome(records)}"

        following = faults[0]
        if depth == _MOST_IN_A_ROW:
            return following
        answers, _ = self._sorted_out(following, changed, depth + 1)
        if not answers:
            return following
        if len(fault.advice) > 1:
            return f"{words}. One more question then follows."
        return " ".join([f"{words}. Besides, {following.message}", *answers])

    def _sorted_out(
        self, fault: Fault, options: Options, depth: int
    ) -> tuple[list[str], list[Fault]]:
        """Return the advice that works, and the other faults that stop the rest."""
        results = [self._tried(advice, fault, options, depth) for advice in fault.advice]
        working = [result for result in results if isinstance(result, str)]
        obstacles = [result for result in results if isinstance(result, Fault)]
        return working, [obstacle for obstacle in obstacles if obstacle is not fault]

    def completed(self, fault: Fault, options: Options) -> Fault:
        """Return the fault with the advice that works written into its message."""
        if not fault.advice:
            return fault
        working, obstacles = self._sorted_out(fault, options, depth=1)
        if working:
            remedy = " ".join(working)
        elif obstacles:
            remedy = f"Mend this first: {obstacles[0].message}"
        else:
            remedy = "Correct the table, or reshape it with a query."
        return Fault(fault.reason, f"{fault.message} {remedy}")
