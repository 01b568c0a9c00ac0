"""Names for columns and files that must not clash."""


def distinct_name(name: str, taken: set[str]) -> str:
    """Return the name, or else name_2 and so on, and add it to those taken. Case is ignored."""
    free = name
    number = 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free
