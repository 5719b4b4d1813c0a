# NOT YET RUN: this workflow has only been checked with actionlint. `.ci/run` is the gate in use.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: make lint

  test:
    if: github.event_name != 'schedule'
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "${{ matrix.python }}"}
      - uses: ./.github/actions/programs
      - run: make test

  wheels:
    if: github.event_name != 'schedule'
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest]
        python: ["3.11", "3.12", "3.13", "3.14", "3.15"]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "${{ matrix.python }}"}
      - run: python -m pip wheel --no-deps --wheel-dir dist .
      - name: Check that the wheel has its kernels, and runs the demo outside the checkout
        run: |
          python -m zipfile --list dist/*.whl | grep --count '\.kernel'
          python -m pip install dist/*.whl
          cd "$RUNNER_TEMP" && stream-comm demo --listen 0 --seconds 0
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}-${{ matrix.python }}
          path: dist/*.whl

  latest-dependencies:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      PIP_PRE: "1" # release candidates too, to hear of a break before users do
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "3.x", check-latest: true}
      - uses: ./.github/actions/programs
      - run: make install
      - name: Go past our upper bound on kafka-python
        run: .venv/bin/pip install --upgrade kafka-python
      - run: make test
