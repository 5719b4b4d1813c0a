PYTHON ?= python3
BIN := .venv/bin
BIOME := npx --yes @biomejs/biome@2.6.12

.PHONY: demo test quick checked oldest install lint kafka bench

demo: install
	$(BIN)/stream-comm demo --stay

# The slow tests mostly wait for other programs, so more of them run at once than there are cores.
test: checked
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m slow

quick: install
	$(BIN)/pytest --quiet --numprocesses auto -m "not slow"

# The same, with every index in a kernel checked.
checked: install
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest --quiet --numprocesses auto -m "not slow"

# The tests with the lowest versions that pyproject.toml allows.
oldest: install
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(PYTHON) -m venv build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --editable '.[dev]'
	build/oldest/bin/pytest $(TESTS)

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIOME) ci stream_comm/display/page

kafka:
	$(PYTHON) tools/local_kafka.py

bench: install
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,bench]'
	$(BIN)/python -m benchmarks.run $(SECTIONS) $(if $(PUBLIC),--public $(PUBLIC))
