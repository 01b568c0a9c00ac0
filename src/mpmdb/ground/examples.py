"""The bundled examples give way to any other source with the same species, or it would count
twice in a comparison."""

EXAMPLES = "examples"  # their source's name

_BINOMIAL = "regexp_extract(species_accepted, '^\\S+ \\S+')"


def counted_once(table: str) -> str:
    """An SQL condition on the rows of a table that has `source` and `species_accepted`."""
    others = f"SELECT {_BINOMIAL} FROM {table} WHERE source <> '{EXAMPLES}'"
    return f"(source = '{EXAMPLES}' AND nullif({_BINOMIAL}, '') IN ({others})) IS NOT TRUE"
