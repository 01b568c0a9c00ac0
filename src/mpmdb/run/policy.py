"""How a run treats its sources."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mpmdb.core.connections import Connection
from mpmdb.derive.graph import Context, Listed
from mpmdb.run.engine import Engine
from mpmdb.store.damage import Damage


@dataclass(frozen=True)
class Policy:
    """A refresh skips what is unchanged, holds back what shrank, and goes on past a failure."""

    command: str = "build"
    strict: bool = False
    force: bool = False
    engine: Engine = field(default_factory=Engine)
    removed: Sequence[str] = ()  # sources to drop
    amend: Callable[[Connection, Context], None] | None = None  # one more edit in the same commit
    listed: Listed | None = None  # the mpmdb.toml that a refresh follows
    damage: Damage | None = None  # from a repair, which has looked for it already

    @property
    def refreshing(self) -> bool:
        return self.command == "refresh"

    @property
    def remakes_entries(self) -> bool:
        """Whether every analysis and fit is made again, however current it is."""
        return self.force or self.command in ("recompute", "repair")
