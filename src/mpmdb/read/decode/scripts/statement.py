"""What one statement of a script does to its variables, in whichever language."""

from dataclasses import dataclass, field

EVERY_NAME = "*"
IN_PLACE = "[]"  # after a name: its contents may change, which a single number's cannot


@dataclass
class Statement:
    line: int
    assigned: list[str] = field(default_factory=list)  # the names that get the expression's value
    expression: str = ""
    guarded: bool = False  # it is in a loop or a branch, and so may run often or never
    touched: set[str] = field(default_factory=set)  # names that it may change in any other way
    exposed: set[str] = field(default_factory=set)  # those that a function may change at any time
    shares: set[str] = field(default_factory=set)  # those whose array it gives another name
    labelled: list[str] = field(default_factory=list)  # matrices whose stages the expression names


Scope = list[Statement]  # a script, or the body of one of its functions
