# Each target installs what it lacks. Builds and toolchains are cached outside the checkout.

STEPWELL_CACHE_DIR ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/stepwell
CARGO_TARGET_DIR ?= $(STEPWELL_CACHE_DIR)/target
PATH := $(STEPWELL_CACHE_DIR)/node/bin:$(PATH):$(HOME)/.cargo/bin
# More than there are cores, as many tests wait for a server or a lock.
RUST_TEST_THREADS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) \* 3 / 2)
export STEPWELL_CACHE_DIR CARGO_TARGET_DIR PATH RUST_TEST_THREADS

.PHONY: demo test build-tests test-libraries test-upgrade test-install compat chaos simulate fuzz lint lint-rust lint-others
.PHONY: bench bench-peers dist release install prerequisites servers
.NOTPARALLEL:

## Runs the examples on a temporary server.
demo: prerequisites
	cargo build --locked --workspace
	scripts/demo "$(CARGO_TARGET_DIR)/debug/stepwell"

## Runs every formatter, linter, type checker and test.
test: prerequisites servers
	@# The other languages' tools use one core, and so run beside Cargo.
	$(MAKE) lint-others & trap 'kill $$!' INT; $(MAKE) lint-rust build-tests; rust=$$?; wait $$! && exit $$rust
	cargo test --locked --workspace
	scripts/check-deploy "$(CARGO_TARGET_DIR)/debug/stepwell"

build-tests:
	cargo test --locked --workspace --no-run
	scripts/check-guests test

## Runs ordinary libraries in the sandbox. LIBRARIES=ruby runs only those. `make test` runs a sample.
test-libraries: prerequisites
	cargo build --locked --workspace
	cd tests && python3 -B -m libraries "$(CARGO_TARGET_DIR)/debug/stepwell" $(LIBRARIES)

## Holds today's binary to what each release stored, and to its programs. PARTS=dev runs only that part.
test-upgrade: prerequisites
	@# First, as building a release takes `stepwell` out of the target folder.
	for commit in $(notdir $(wildcard tests/upgrade/releases/*)); do scripts/build-release $$commit || exit; done
	cargo build --locked --workspace
	python3 -B tests/upgrade/full.py "$(CARGO_TARGET_DIR)/debug/stepwell" $(PARTS)

## Runs Tasker's own templates, data and client, which are not part of this repository.
TASKER_DIR ?= ../shared/tasker
compat: prerequisites
	TASKER_DIR="$(abspath $(TASKER_DIR))" cargo test --locked --workspace --test compat

## Strikes three nodes with faults, and checks that nothing is lost. `make test` runs the first seed.
SEEDS ?= 20
chaos: prerequisites servers
	CHAOS_SEEDS=$(SEEDS) cargo test --locked --workspace --test e2e -- --nocapture chaos::

## Drives the state machine through seeded histories of faults, with no database. `make test` runs 4,000.
HISTORIES ?= 1000000
simulate: prerequisites
	cargo run --locked --release -p stepwell-simulator -- --seeds $(HISTORIES)

## Searches for an input that breaks a parser. TARGETS=template runs only that one. `make test` tries seeded inputs.
FUZZ_SECONDS ?= 60
fuzz: prerequisites
	scripts/fuzz $(FUZZ_SECONDS) $(TARGETS)

lint: prerequisites lint-rust lint-others

lint-rust:
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	scripts/check-guests lint
	sdk/rust/check

lint-others:
	scripts/check-scripts
	sdk/python/check
	sdk/typescript/check
	sdk/ruby/check
	bench/peers/check

## Measures this machine. PARTS=engine runs only that part; bench/main.rs lists them.
bench: prerequisites
	cargo bench --locked --workspace --bench bench -- $(PARTS)

## Measures Stepwell beside Restate, DBOS and Temporal, and draws the README's chart. It takes a quarter of an hour.
bench-peers: release
	bench/peers/run --stepwell "$(CARGO_TARGET_DIR)/release/stepwell" --chart docs/peers.svg

## Writes a release to dist/: the binary as an archive, a wheel and an npm package, and the SDKs' packages.
dist: release
	scripts/dist "$(CARGO_TARGET_DIR)/release/stepwell"

## Installs Stepwell in each way that the manual gives, and runs a task in each language. It builds everything once more.
test-install: dist
	scripts/test-install

release: prerequisites
	cargo build --locked --release --workspace

## Puts an optimised `stepwell` in Cargo's bin folder.
install: prerequisites
	cargo install --locked --path host/cli

prerequisites:
	@scripts/install-prerequisites

servers:
	@scripts/install-prerequisites servers
