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
    """Return the address of a page, as "#model?id=examples:frog"."""
    text = urlencode({**(query or {}), **keys}, safe=":,")
    return f"#{page}?{text}" if text else f"#{page}"


def parse(text: str) -> Query:
    """Read the part of an address after its "?".

    "q=bear&q=wolf&country=ESP&country=FRA" gives "wolf" for `q`, since the last value wins. But
    `country` is a list, so it keeps both values, and `items` turns them into ["ESP", "FRA"].
    """
    query: Query = {}
    for key, value in parse_qsl(text, keep_blank_values=True):
        if key in _LISTS and key in query:
            query[key] += _SEPARATOR + value
        else:
            query[key] = value
    return query


def items(text: str) -> list[str]:
    """Return the values of a key that may be repeated."""
    return [item for item in text.split(_SEPARATOR) if item]


def one_of(wanted: str | None, choices: Collection[str]) -> str:
    """Return `wanted` if it is one of the choices, and otherwise the first, the default."""
    if wanted is not None and wanted in choices:
        return wanted
    return next(iter(choices))


class Address:
    """One page's query. A reader is run again only when the keys that it read change, and not
    at all until the page is first opened."""

    def __init__(self) -> None:
        self._query: Query | None = None
        self._parts: dict[Callable[[str], bool], reactive.Value[Query]] = {}
        self._keys: dict[str, Callable[[], Query]] = {}

    def go(self, query: Query) -> None:
        """Take a new query, and update those parts of it that have changed."""
        self._query = query
        with reactive.isolate():
            for wanted, part in self._parts.items():
                latest = {key: text for key, text in query.items() if wanted(key)}
                # They are compared as lists because the order of the keys matters too.
                if not part.is_set() or list(latest.items()) != list(part().items()):
                    part.set(latest)

    def part(self, wanted: Callable[[str], bool]) -> Callable[[], Query]:
        """Return a reactive value that holds those keys of the query that are `wanted`."""
        part = reactive.value[Query]()
        self._parts[wanted] = part
        if self._query is not None:
            self.go(self._query)
        return part

    def __getitem__(self, key: str) -> str:
        """Read one key reactively. Its text is empty where the address lacks it."""
        if key not in self._keys:
            self._keys[key] = self.part(lambda other: other == key)
        return self._keys[key]().get(key, "")
