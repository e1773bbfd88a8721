# Every target sets up what it needs in .venv. Only Rust, a C compiler and Python have to be installed.
PYTHON ?= python3
# `quick` builds sooner than `release`, which users get. Cargo.toml has the difference.
PROFILE ?= quick
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src python -name '*.rs' -o -name '*.py*' ! -name '*.pyc')
WHEEL := .venv/built-$(PROFILE)
SAY := @echo "==>"

.PHONY: example test loop lint bench docs gallery tools

example: $(WHEEL) .venv/group-example
	$(SAY) "Smoothing Seattle's weather"
	@$(BIN)/python examples/weather.py

test: $(WHEEL) .venv/group-dev
	$(SAY) "Building and running the Rust tests (about 4 minutes on two cores)"
	cargo test --quiet --locked --features serde
	BANDWISE_SIMD=portable cargo test --quiet --locked --features serde --lib --tests
	$(SAY) "Running the Python tests (about 3 minutes)"
	$(BIN)/pytest --quiet --numprocesses auto

# After a change in Rust: the crate's tests whose names hold ONLY, as in `make loop ONLY=additive`.
loop: tools
	cargo test --quiet --locked --features serde --test rust -- $(ONLY)

lint: .venv/group-dev
	cargo fmt --check
	PYO3_PYTHON=$(BIN)/python cargo clippy --locked --all-targets --all-features -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --features serde
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

bench: .venv/built-release .venv/group-example .venv/group-bench
	$(BIN)/python benches/compare.py

docs: $(WHEEL) .venv/group-example .venv/group-docs
	$(BIN)/mkdocs build --strict

gallery: $(WHEEL) .venv/group-dev
	$(BIN)/python examples/gallery.py

tools:
	@sh .ci/tools "$(PYTHON)"

.venv/pip: | tools
	$(SAY) "Making a Python environment in .venv"
	@$(PYTHON) -m venv .venv
	@$(PIP) install --upgrade 'pip>=25.1'
	@touch $@

.PRECIOUS: .venv/group-%
.venv/group-%: pyproject.toml | .venv/pip
	$(SAY) "Installing the Python packages for $* (up to a minute)"
	@$(PIP) install --group $*
	@touch $@

.venv/built-%: .venv/group-build $(SOURCES) | tools
	$(SAY) "Building bandwise with the $* profile (about 4 minutes on two cores the first time, and 2 after that)"
	@rm -f dist/*.whl .venv/built-*
	@$(BIN)/maturin build --profile $* --locked --interpreter $(BIN)/python --out dist
	@$(PIP) install --force-reinstall --no-deps dist/*.whl
	@touch $@
