# Every target sets up what it needs in .venv, and runs the wheel that users get.
# Only Rust, a C compiler and Python have to be installed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/python -m pip --quiet
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src python -name '*.rs' -o -name '*.py*' ! -name '*.pyc')

.PHONY: example test lint bench docs gallery

example: .venv/built
	$(BIN)/python examples/weather.py

test: .venv/built .venv/group-dev
	cargo test --locked --features serde
	BANDWISE_SIMD=portable cargo test --locked --features serde --lib --tests
	$(BIN)/pytest

lint: .venv/group-dev
	cargo fmt --check
	PYO3_PYTHON=$(BIN)/python cargo clippy --locked --all-targets --all-features -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --features serde
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

bench: .venv/built .venv/group-bench
	$(BIN)/python benches/compare.py

docs: .venv/built .venv/group-docs
	$(BIN)/mkdocs build --strict

gallery: .venv/built .venv/group-dev
	$(BIN)/python examples/gallery.py

.venv/pip:
	$(PYTHON) -m venv .venv
	$(PIP) install --upgrade 'pip>=25.1'
	touch $@

.PRECIOUS: .venv/group-%
.venv/group-%: pyproject.toml | .venv/pip
	$(PIP) install --group $*
	touch $@

.venv/built: .venv/group-example $(SOURCES)
	rm -f dist/*.whl
	$(BIN)/maturin build --release --locked --interpreter $(BIN)/python --out dist
	$(PIP) install --force-reinstall --no-deps dist/*.whl
	touch $@
