name: Test and build

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --profile minimal --component rustfmt,clippy && rustup default 1.95
      # It installs Slurm and LaTeX, and so needs root.
      - run: sudo env "PATH=$PATH" "HOME=$HOME" .ci/run

  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, ubuntu-22.04-arm, macos-14, windows-2022]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      # The tests' samples must keep their line ends.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Test the library
        run: cargo test --locked --no-default-features
      - name: Build and try the binary
        run: |
          cargo install --locked --path . --root installed
          installed/bin/lgf reproduce --quick --out "$RUNNER_TEMP/quick"
      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir wheel-target
          rust-toolchain: "1.95"
          # Clusters have old C libraries.
          manylinux: "2014"
      - name: Test the wheel
        run: |
          pip install dist/*.whl --requirement tests/python/module/requirements.txt
          pytest tests/python/module
      - uses: actions/upload-artifact@v4
        with:
          name: lgf-${{ matrix.os }}
          path: |
            dist/*.whl
            installed/bin/*

  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: lgf-source
          path: dist/*.tar.gz
