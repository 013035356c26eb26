name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  make:
    name: make ${{ matrix.targets }}
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        targets: [lint, drift test, interop]
    env:
      CARGO_INCREMENTAL: "0"
      # The image job builds the dist profile.
      DIST_PROFILE: release
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v4
        with:
          # `cargo install --git` cannot fetch from a shallow clone.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - uses: actions/setup-go@v5
        with:
          go-version-file: tests/e2e/control-plane/go.mod
          cache: false
      - uses: Swatinem/rust-cache@v2
        with:
          key: ${{ matrix.targets }}
      - uses: actions/cache@v4
        if: matrix.targets != 'lint'
        with:
          path: ~/.cache/toolplane/control-plane-*
          key: control-plane-${{ hashFiles('tests/e2e/control-plane/go.*') }}
      - uses: actions/cache@v4
        if: matrix.targets == 'lint'
        with:
          path: ~/.cache/toolplane/deny-*
          key: deny-${{ hashFiles('scripts/deny/cargo.txt') }}
      - run: make ${{ matrix.targets }}

  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: make image IMAGE=toolplane:ci
      - run: docker run --rm --read-only --cap-drop ALL toolplane:ci --version
