# Every target makes the environment first if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
export PATH := $(BIN):$(PATH)
# The tests run one process on each core, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test lab validate bench lint check-export export outputs lcdm-table

demo: $(READY)
	"$(BIN)/ringnb" demo --out demo

test: $(READY)
	$(PYTEST)

lab: $(READY)
	"$(BIN)/jupyter" lab nbs

validate: $(READY)
	$(PYTEST) -m validation -rP

bench: $(READY)
	"$(BIN)/python" benchmarks/run.py

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/mypy"

# Export afresh in a copy, which also finds a module whose notebook is gone.
check-export: $(READY)
	copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -R nbs ringnb pyproject.toml "$$copy" && find "$$copy/ringnb" -name '*.py' -delete && \
	(cd "$$copy" && "$(BIN)/nbdev-export") && diff -r -x __pycache__ ringnb "$$copy/ringnb"

export: $(READY)
	"$(BIN)/nbdev-export"

outputs: export
	"$(BIN)/python" tests/notebooks.py

lcdm-table: $(READY)
	"$(BIN)/pip" install --quiet --editable '.[classy]'
	"$(BIN)/python" scripts/lcdm_table.py

$(READY): settings.ini setup.py
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable '.[notebooks,test]'
	touch $@
