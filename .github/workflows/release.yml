name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  viewer:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: scripts/web viewer
      - uses: actions/upload-artifact@v4
        with:
          name: viewer
          path: viewer

  command:
    needs: viewer
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    strategy:
      matrix:
        include:
          # The oldest that there is, since a program does not run with an older C library than it was built with.
          - { system: ubuntu-22.04, name: linux-x86_64, program: fathom }
          - { system: windows-2025, name: windows-x86_64, program: fathom.exe }
          - { system: macos-15, name: macos-arm64, program: fathom }
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: cargo build --release --locked --features cli --bin fathom
      - uses: actions/download-artifact@v4
        with:
          name: viewer
          path: fathom/viewer
      - run: |
          cp "target/release/${{ matrix.program }}" README.md LICENSE-* fathom
          cp -R docs fathom
          fathom/fathom sample --drawn --at 86.9,28
          tar -czf "fathom-${{ matrix.name }}.tar.gz" fathom
      - uses: actions/upload-artifact@v4
        with:
          name: fathom-${{ matrix.name }}
          path: fathom-*.tar.gz

  publish:
    needs: command
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
      - run: |
          tar -czf fathom-viewer.tar.gz viewer
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes fathom-viewer.tar.gz fathom-*/*.tar.gz
        env:
          GH_TOKEN: ${{ github.token }}
