"""The bundled examples give way to any other source with the same species, or it would count
twice in a comparison."""

EXAMPLES = "examples"  # their source's name


def counted_once(table: str) -> str:
    """An SQL condition on the rows of a table that has `source` and `species_accepted`."""
    names = f"SELECT DISTINCT species_accepted FROM {table} WHERE source <> '{EXAMPLES}'"
    others = f"SELECT binomial(species_accepted) FROM ({names})"
    return f"(source = '{EXAMPLES}' AND binomial(species_accepted) IN ({others})) IS NOT TRUE"
