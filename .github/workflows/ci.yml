name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  run:
    name: ${{ matrix.script }}
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        script: [lint, check-release, test, check-features, check-package]
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal --component clippy,rustfmt && rustup default 1.95
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/bevy_fathom
            ~/.cargo/registry
          key: ${{ matrix.script }}-${{ hashFiles('Cargo.lock') }}
      # The reference data is not public, so the tests that need it are listed as skipped. That is all
      # that this variable decides: a missing adapter or tool fails its tests.
      - run: env -u CI scripts/${{ matrix.script }}
