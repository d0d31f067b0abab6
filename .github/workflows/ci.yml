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
        script: [lint, check-release, test, check-features, check-package, check-platforms]
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal --component clippy,rustfmt && rustup default 1.95
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/bevy_fathom
            ~/.cargo/registry
          key: ${{ matrix.script }}-${{ hashFiles('Cargo.lock') }}
      - if: matrix.script == 'check-platforms'
        run: go install github.com/rhysd/actionlint/cmd/actionlint@latest && echo "$HOME/go/bin" >>"$GITHUB_PATH"
      # The reference data is not public, so the tests that need it are listed as skipped. That is all
      # that this variable decides: a missing adapter or tool fails its tests.
      - run: env -u CI scripts/${{ matrix.script }}

  # These have neither the other programs that the integration tests compare with, nor a GPU.
  elsewhere:
    name: test on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        system: [windows-2025, macos-15]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: cargo test --release --locked --workspace --all-features --config scripts/test-profile.toml --lib --bins
      - run: >-
          env -u CI cargo test --release --locked --workspace --all-features --config scripts/test-profile.toml
          --test integration -- plugin:: scenes:: ahead::
