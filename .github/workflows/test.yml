name: test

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
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    # Debian 12, as RuboCop, PostgreSQL and the brokers come from its packages.
    container:
      image: rust:1.95-bookworm
      # Tests kill servers, whose children something must then reap.
      options: --init --shm-size 1g
    env:
      STEPWELL_CACHE_DIR: /cache
      CARGO_INCREMENTAL: "0"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: rustup component add clippy rustfmt && rustup target add wasm32-wasip2
      - uses: actions/cache@v4
        with:
          path: |
            /usr/local/cargo/registry
            /cache/target
            /cache/rust-target
            /cache/toolchains
          key: test-${{ runner.arch }}-${{ hashFiles('**/Cargo.lock', '**/package-lock.json', 'guests/python/toolchain.txt') }}
          restore-keys: test-${{ runner.arch }}-
      # The checkout belongs to the runner's account, and the container runs as root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: make test
