# `make help` lists the targets. Tools and data sets go to ~/.cache/toolplane, or to TOOLPLANE_CACHE.

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
CRDS := charts/toolplane/files/crds.yaml
REFERENCE := "$$(scripts/setup scripts/reference)/bin/python" scripts/reference/generate.py
IMAGE ?= toolplane:dev

# The Cargo profile of the archive's binary. CI sets it to `release`, which `cargo install` builds anyway.
DIST_PROFILE ?= dist

# Every test run selects the whole workspace: a narrower one has other features, and would build dependencies again.
TEST := cargo test --locked --workspace --no-fail-fast

# Folders whose pinned tools the tests use: see scripts/setup. A test installs what it lacks too, but with less to show.
TEST_TOOLS := tests/interop/typescript tests/interop/python-1 tests/interop/python-2 tests/interop/browser tests/interop/access

.NOTPARALLEL:
.PHONY: help demo build release tools test lint generate drift interop dist image corpus bench fuzz

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 10

demo: ## Serve a sample API as MCP tools; needs only Rust
	cargo run --locked -- demo

build: ## Build the debug binary and the tests
	cargo build --locked --workspace --bins --tests

release: ## Build the binary as `cargo install` does
	cargo build --locked --release

tools: ## Install what the tests need; the first run builds Kubernetes, in about 10 minutes
	tests/e2e/control-plane/build
	for folder in $(TEST_TOOLS); do scripts/setup "$$folder" || exit; done

test: tools build ## Run the unit and end-to-end tests; needs Rust and Go
	$(TEST)

lint: ## Run rustfmt, clippy, cargo-deny, shellcheck, ruff, mypy, luacheck and eslint
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	"$$(scripts/setup scripts/deny)/bin/cargo-deny" --locked check licenses sources bans
	scripts/lint/run

generate: build ## Write the chart's CRDs and the manual's field tables from the Rust types
	"$(TARGET)/debug/toolplane" crds >$(CRDS)
	$(REFERENCE)

drift: build ## Fail if `make generate` would change a file
	@"$(TARGET)/debug/toolplane" crds | diff -u $(CRDS) - || { echo 'The CRDs have drifted: run `make generate`.'; exit 1; }
	@$(REFERENCE) --check

# The tests run one at a time, since the conformance suite gives a reload only 1.5 seconds.
# `cargo install` builds the last commit. With DIST_PROFILE=release it reuses the dependencies that `dist` built.
interop: tools build dist ## Check the official clients, GitHub's API, the archive and `cargo install`
	cargo install --locked --force --git "file://$(CURDIR)" --target-dir "$(TARGET)" --root "$(TARGET)/installed"
	TOOLPLANE_INSTALLED="$(TARGET)/installed/bin/toolplane" $(TEST) --test e2e -- --ignored --test-threads=1 conformance:: interop:: packaging::

dist: ## Pack the fully optimised binary, the chart, samples and manual into dist/
	cargo build --locked --profile $(DIST_PROFILE)
	scripts/dist "$(TARGET)/$(DIST_PROFILE)/toolplane"

image: ## Build the container image, named IMAGE
	docker build --tag "$(IMAGE)" .

corpus: export TOOLPLANE = $(TARGET)/release/toolplane
corpus: tools build release ## Convert thousands of public documents, and serve the largest from a cluster
	tests/corpus/run
	$(TEST) --test e2e -- --ignored graph_beta

bench: export TOOLPLANE = $(TARGET)/dist/toolplane
bench: tools build ## Measure the fully optimised binary against its targets; run nothing else meanwhile
	cargo build --locked --profile dist
	cargo build --locked --workspace --example bench
	"$(TARGET)/debug/examples/bench" $(BENCH)

fuzz: ## Fuzz the parsers
	fuzz/run
