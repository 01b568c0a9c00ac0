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
from mpmdb.run.locate import locate
from mpmdb.run.matrices import MATRICES
from mpmdb.run.one_source import kind_of
from mpmdb.run.preview import Preview, preview
from mpmdb.run.request import request_for
from mpmdb.run.source_entry import source_entry

MOST_BYTES = 10_000_000  # as base64, this fits in one message to uvicorn
TOO_LARGE = (
    f"The explorer takes files of up to {MOST_BYTES // 10**6} MB. "
    "Read a larger one with `mpmdb inspect` and `mpmdb build`."
)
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
        if not name.strip(". ") or re.search(r"[/\\:\x00-\x1f]", name):
            raise MpmdbError(f"{name!r} cannot name a file here. Rename it, and choose it again.")
        return cls(name, content)

    def read(self, options: Options, quality: str | None = None) -> Preview:
        """With a quality, strict or broad, the preview has traits too."""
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
        return source_entry(replace(request_for(Path(self.name), None, options), target=self.name))

    def within(self, place: str) -> str:
        return place_within(self.name, place)

    def handles(self, found: Preview) -> list[str]:
        """Return the name by which --skip knows each model."""
        places = Counter(model.place for model in found.models)
        return [
            (places[model.place] == 1 and self.within(model.place))
            or model.name
            or self.within(model.place)
            or EVERYTHING
            for model in found.models
        ]


def taken_as(item: LeftOut) -> str | None:
    """Return the name by which --take reads something that was left out, if it can."""
    words = shlex.split(item.option) if item.option and item.option.startswith("--take ") else []
    return words[1] if len(words) == 2 else None


def options_of(query: Query) -> Options:
    given: dict[str, Any] = {key: query.get(key, "").strip() or None for key in READING}
    given["transpose"] = query.get("transpose") == "yes"
    given |= {key: items(query.get(key, "")) for key in CHOOSING}
    stated = {column: query.get(key, "").strip() for key, column in METADATA.items()}
    return Options.of(given | {"set": {column: text for column, text in stated.items() if text}})
