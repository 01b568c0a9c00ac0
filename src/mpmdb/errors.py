"""The error that users are meant to see."""


class MpmdbError(ValueError):
    """A problem the user can mend. Its message names the place and the remedy."""
