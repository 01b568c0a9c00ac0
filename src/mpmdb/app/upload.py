"""A file that was dropped on the page. It is held in memory, and read as `inspect` reads it."""

import base64
import binascii
import re
import shlex
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpmdb.analysis.settings import Settings
from mpmdb.app.address import Query, items
from mpmdb.core.batch import LeftOut
from mpmdb.core.errors import MpmdbError
from mpmdb.core.options import Options
from mpmdb.read.records.handles import EVERYTHING, place_within
from mpmdb.run.holdings import kind_of
from mpmdb.run.locate import locate
from mpmdb.run.matrices import MATRICES
from mpmdb.run.preview import Preview, preview
from mpmdb.run.request import request_for
from mpmdb.run.source_entry import source_entry

MOST_BYTES = 10_000_000  # as base64, this fits in one message to uvicorn
TOO_LARGE = (
    f"The explorer takes files of up to {MOST_BYTES // 10**6} MB. "
    "Read a larger one with `mpmdb inspect` and `mpmdb build`."
)
_NOT_IN_A_NAME = re.compile(r"[/\\:\x00-\x1f]")  # the separators of paths, and control characters
# Keys of the address: for the columns that they set, how to read the file, and what to keep of it.
METADATA = {"species": "species_accepted", "step": "projection_interval"}
READING = ("layout", "split", "fecundity_cells", "transpose")
CHOOSING = ("take", "skip")


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    @classmethod
    def of(cls, sent: dict[str, Any]) -> "Upload":
        """Take what static/upload.js sends, which for too large a file is only its name."""
        name = str(sent.get("name", ""))
        try:
            content = base64.b64decode(str(sent.get("content", "")), validate=True)
        except binascii.Error:
            raise MpmdbError(f"{name} did not arrive whole. Choose it again.") from None
        if "content" not in sent or len(content) > MOST_BYTES:
            raise MpmdbError(f"{name} is too large. {TOO_LARGE}")
        if not name.strip(". ") or _NOT_IN_A_NAME.search(name):
            raise MpmdbError(f"{name!r} cannot name a file here. Rename it, and choose it again.")
        return cls(name, content)

    def read(self, options: Options, quality: str | None = None) -> Preview:
        """Read the file as `inspect` does. With a quality, strict or broad, get its traits too."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, self.name)
            try:
                path.write_bytes(self.content)
            except OSError as error:
                raise MpmdbError(f"Cannot read {self.name}: {error.strerror}. Rename it.") from None
            located = locate(request_for(path, None, options))
            if path.suffix.lower() == ".toml" or kind_of(located) is not MATRICES:
                raise MpmdbError(f"{self.name} is no file of matrices. Use `mpmdb build` for it.")
            settings = Settings.of(level="population", quality=quality) if quality else None
            return preview(located, settings)

    def entry(self, options: Options) -> str:
        """Return the entry for mpmdb.toml that would read the file with these options."""
        request = request_for(Path(self.name), None, options)
        return source_entry(replace(request, target=self.name))

    def within(self, place: str) -> str:
        """Return a place in the file, such as a sheet, without the file's own name."""
        return place_within(self.name, place)

    def handles(self, contents: Preview) -> list[str]:
        """Return the name by which --skip knows each model: its place, if no other shares that."""
        models_at = Counter(model.place for model in contents.models)
        handles = []
        for model in contents.models:
            place = self.within(model.place)
            if place and models_at[model.place] == 1:
                handles.append(place)
            else:
                handles.append(model.name or place or EVERYTHING)
        return handles


def taken_as(item: LeftOut) -> str | None:
    """Return the name by which --take reads something that was left out, if it can."""
    if not item.option or not item.option.startswith("--take "):
        return None
    words = shlex.split(item.option)
    return words[1] if len(words) == 2 else None


def options_of(query: Query) -> Options:
    """Return the options for reading a file that an address of the page Your file holds."""
    options: dict[str, Any] = {key: query.get(key, "").strip() or None for key in READING}
    options["transpose"] = query.get("transpose") == "yes"
    for key in CHOOSING:
        options[key] = items(query.get(key, ""))
    metadata = {column: query.get(key, "").strip() for key, column in METADATA.items()}
    options["set"] = {column: text for column, text in metadata.items() if text}
    return Options.of(options)
