"""The mathematics: pure functions on stacks of same-size matrices, shape (k, n, n)."""
