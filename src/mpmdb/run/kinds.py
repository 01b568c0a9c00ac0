"""What a kind of source must supply, so that all kinds take one path from request to commit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from mpmdb.core.batch import Source
from mpmdb.core.code import code_digest
from mpmdb.core.connections import Connection
from mpmdb.core.options import OPTIONS, Options
from mpmdb.run.chunks import ChunkStep
from mpmdb.run.locate import Located
from mpmdb.run.report import SourceReport
from mpmdb.store.derivations import Key

CREDIT = ("citation", "licence", "version")  # what --set can say of a source with no matrices


def credit_of(options: Options) -> dict[str, str | None]:
    return {key: options.set.get(key) for key in CREDIT}


class SourceKind(ABC):
    name: str  # as in the `of` of an option
    noun: str  # as in "it now holds a tree"
    units: tuple[str, str]  # what its size counts, in the singular and the plural
    stored_as: tuple[str, ...]  # its values of sources.kind
    steps: Sequence[ChunkStep]  # from what `read` gives to staged files

    @property
    def code(self) -> str:
        """A digest of the code that reads and stages this kind."""
        return code_digest(type(self).__module__)

    @abstractmethod
    def claims(self, located: Located) -> bool:
        """Whether a file is of this kind."""

    @abstractmethod
    def read(self, located: Located) -> Source:
        """Read the source, from its file or, for a request of the kind "stored", the warehouse."""

    @abstractmethod
    def sizes(self, con: Connection) -> dict[str, int]:
        """Return the size of each stored source of this kind."""

    @abstractmethod
    def holders(self, name: str) -> list[Key]:
        """Return the tables with those rows of a source that only its file can give."""

    def report(self, name: str, source: Source) -> SourceReport:
        return SourceReport(name, read=source.count, notes=list(source.notes))

    def complete(self, con: Connection, reports: Sequence[SourceReport]) -> None:  # noqa: B027
        """Add to the reports of built sources what the derived tables say of them."""

    def unused_options(self, located: Located) -> Iterator[str]:
        """Yield notes on the options that were given but do not apply to this kind."""
        options = located.request.options
        unused = [key for key in options.given() if self.name not in OPTIONS[key].of]
        if unused:
            listed = ", ".join(unused)
            yield f"These options say nothing about {self.noun}, and were not used: {listed}."
        not_credit = [name for name in options.set if name not in CREDIT]
        if not_credit and self.name != "matrices":
            yield (
                f"{self.noun.capitalize()} takes only {', '.join(CREDIT)} from --set, and not "
                f"{', '.join(not_credit)}."
            )
