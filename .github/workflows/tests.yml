name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  DO_NOT_TRACK: "1"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - name: Keep the fixtures' line endings
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install, and build the examples as the README does
        run: python -m pip install -q . && mpmdb build
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - name: Install what the tests need
        run: |
          python -m pip install -q -e ".[test]"
          Rscript -e 'install.packages(c("ape", "jsonlite"))'
      # The releases in ../shared may not be passed on. With CI=false, tests that need them skip.
      - name: Quick tests
        run: CI=false pytest -q -n auto
      - name: Slow tests of files, locks and commands
        run: CI=false pytest -q -n auto -m slow tests/store tests/run tests/cli tests/export

  check:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -q -e ".[dev]"
      - run: ruff check . && ruff format --check .
      - run: bash .ci/typecheck
      - run: bash .ci/docs
      - run: bash .ci/wheels
