# Every target sets up what it needs, in .venv. Only Rust and Python have to be installed.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
SOURCES := Cargo.toml Cargo.lock $(shell find src -name '*.rs')

.PHONY: example test lint bench

example: .venv/built
	$(BIN)/python examples/weather.py

test: .venv/built
	cargo test --locked
	BANDWISE_SIMD=portable cargo test --locked --tests
	$(BIN)/pytest

lint: .venv/tools
	cargo fmt --check
	cargo clippy --locked --all-targets --all-features -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

bench: .venv/built
	$(BIN)/python benches/compare.py

.venv/tools: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade 'pip>=25.1'
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

.venv/built: .venv/tools $(SOURCES)
	VIRTUAL_ENV=$(CURDIR)/.venv $(BIN)/maturin develop --release --locked
	touch $@
