"""The address, such as #model?id=examples:frog&scale.F=50, is all the state that a page has.
Controls only change it (static/address.js), so reload, Back and a shared link show the same."""

from collections.abc import Callable, Collection, Mapping
from urllib.parse import parse_qsl, urlencode

from shiny import reactive

Query = dict[str, str]  # in the order of the address
# These keys may be repeated, as in country=ESP&country=FRA. `items` gives their values.
_LISTS = ("source", "kingdom", "organism_type", "country", "hide", "take", "skip")
_SEPARATOR = "\x1f"


def link(page: str, query: Mapping[str, str] | None = None, /, **keys: str) -> str:
    text = urlencode({**(query or {}), **keys}, safe=":,")
    return f"#{page}?{text}" if text else f"#{page}"


def parse(text: str) -> Query:
    query: Query = {}
    for key, value in parse_qsl(text, keep_blank_values=True):
        query[key] = query[key] + _SEPARATOR + value if key in _LISTS and key in query else value
    return query


def items(text: str) -> list[str]:
    return [item for item in text.split(_SEPARATOR) if item]


def one_of(given: str | None, choices: Collection[str]) -> str:
    """The first choice is the default, and stands in for an unknown one."""
    return given if given is not None and given in choices else next(iter(choices))


class Address:
    """One page's query. A reader is run again only when the keys that it read change, and not
    at all until the page is first opened."""

    def __init__(self) -> None:
        self._query: Query | None = None
        self._parts: dict[Callable[[str], bool], reactive.Value[Query]] = {}
        self._keys: dict[str, Callable[[], Query]] = {}

    def go(self, query: Query) -> None:
        self._query = query
        with reactive.isolate():
            for wanted, part in self._parts.items():
                found = {key: text for key, text in query.items() if wanted(key)}
                if not part.is_set() or list(found.items()) != list(part().items()):
                    part.set(found)

    def part(self, wanted: Callable[[str], bool]) -> Callable[[], Query]:
        self._parts[wanted] = part = reactive.value[Query]()
        if self._query is not None:
            self.go(self._query)
        return part

    def __getitem__(self, key: str) -> str:
        """Its text, which is empty where the address lacks it."""
        if key not in self._keys:
            self._keys[key] = self.part(lambda other: other == key)
        return self._keys[key]().get(key, "")
