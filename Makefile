PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick simulate lint kafka reference

demo: .venv/product  ## Watch a bundle take off in a generated shop.
	$(BIN)/stream-rhup demo

test: .venv/tools  ## Run the tests. More of pytest's arguments go in ARGS.
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

quick: .venv/tools  ## The tests that need no server, browser or process, with fewer examples.
	QUICK=1 $(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

simulate: .venv/tools  ## Run workers under seeded faults: kills, rebalances, retention, sinks.
	$(BIN)/python -m tests.support.simulation $(or $(SEEDS),5000)

lint: .venv/tools  ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

kafka:  ## Run Apache Kafka on 127.0.0.1:9092 until Ctrl-C. Needs Java 17 and Maven.
	$(PYTHON) tests/support/broker.py

reference: .venv/tools  ## Write the references of options and Python, the schemas and the stub.
	$(BIN)/python -m tests.support.generated_docs

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

.venv/tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@ .venv/product
