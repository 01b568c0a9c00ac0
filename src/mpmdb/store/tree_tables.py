"""The tables of phylogenies."""

from mpmdb.ground.schema.column import Table

PER_SOURCE: tuple[Table, ...] = ()
SHARED: tuple[Table, ...] = ()
