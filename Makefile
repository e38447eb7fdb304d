# Every target makes the environment first if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
# litebird_sim and TOAST pin many packages, so they get an environment of their own.
# Set RINGNB_SIMULATORS to use one that already has them.
OWN_SIMULATORS := .tools/simulators
RINGNB_SIMULATORS ?= $(OWN_SIMULATORS)
OLDEST := .tools/oldest
KATEX_VERSION := 0.16.22
KATEX := .tools/katex/$(KATEX_VERSION)
export PATH := $(BIN):$(PATH):$(abspath .tools/bin)
# The tests run one process on each core, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-notebooks test-oldest lab validate bench lint check-export export outputs
.PHONY: lcdm-table docs readme test-site lint-workflows quarto site-tools environments

demo: $(READY)
	"$(BIN)/ringnb" demo --out demo

test: $(READY)
	$(PYTEST)

# These name their files, because to collect all the tests takes half a minute.
test-slow: $(READY)
	$(PYTEST) -m 'slow and not validation' $$(grep -rl --include='test_*.py' mark.slow tests)

test-notebooks: $(READY)
	$(PYTEST) -m notebook tests/test_notebooks.py tests/test_outputs.py

# Old packages call what their own, newer, requirements have deprecated.
test-oldest: $(OLDEST)/.ready
	NUMBA_CACHE_DIR="$(OLDEST)/numba" "$(OLDEST)/bin/pytest" -W ignore::DeprecationWarning tests/test_smoke.py tests/test_examples.py tests/base/test_threads.py

$(OLDEST)/.ready: settings.ini setup.py scripts/oldest.py
	$(PYTHON) -m venv --clear "$(@D)"
	"$(@D)/bin/python" scripts/oldest.py > "$(@D)/versions.txt"
	"$(@D)/bin/pip" install --quiet --no-compile --requirement "$(@D)/versions.txt" --editable ".[sacc]" pytest hypothesis
	touch $@

# In a container the user is often root, whom Jupyter refuses unless told.
lab: $(READY)
	"$(BIN)/jupyter" lab nbs $(if $(filter 0,$(shell id -u)),--allow-root)

validate: $(READY)-validate $(if $(filter $(OWN_SIMULATORS),$(RINGNB_SIMULATORS)),$(OWN_SIMULATORS)/.ready)
	RINGNB_SIMULATORS="$(abspath $(RINGNB_SIMULATORS))" $(PYTEST) -m validation -rP

$(OWN_SIMULATORS)/.ready: tests/simulators/requirements.txt
	test -x "$(@D)/bin/pip" || $(PYTHON) -m venv "$(@D)"
	"$(@D)/bin/pip" install --quiet --requirement $<
	touch $@

$(READY)-validate: $(READY)
	"$(BIN)/pip" install --quiet --editable '.[toast,dask,mpi,classy]' mpich camb
	touch $@

# CASES picks from those that `benchmarks/run.py --help` lists. NAMASTER is a conda environment.
NAMASTER ?= .tools/namaster
.PHONY: namaster

bench: $(READY)-bench $(if $(CASES),$(if $(filter %namaster torus-% %b-modes wmap% masked-% filtered,$(CASES)),namaster),namaster)
	NAMASTER="$(NAMASTER)" "$(BIN)/python" benchmarks/run.py $(CASES)

$(READY)-bench: $(READY)
	"$(BIN)/pip" install --quiet pywiggle
	touch $@

namaster:
	@sh scripts/namaster.sh "$(abspath $(NAMASTER))"

# OPTIONS are those that `benchmarks/challenge.py --help` lists.
.PHONY: challenge
challenge: $(READY)
	"$(BIN)/python" benchmarks/challenge.py $(OPTIONS)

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
	"$(BIN)/python" tests/support/notebooks.py
	"$(BIN)/python" scripts/readme.py

readme: $(READY)
	"$(BIN)/python" scripts/readme.py

docs: site-tools $(READY)
	"$(BIN)/python" scripts/build_site.py $(PARTS)

test-site: docs $(READY)-browser
	$(PYTEST) -m browser $$(grep -rl --include='test_*.py' mark.browser tests)

lint-workflows:
	@sh scripts/conda_tool.sh actionlint
	env actionlint .github/workflows/*.yml

site-tools: quarto $(KATEX)

quarto:
	@sh scripts/conda_tool.sh quarto

$(KATEX):
	@command -v npm >/dev/null || { echo "Install npm (it comes with Node.js) so that make can fetch KaTeX." >&2; exit 1; }
	npm install --silent --no-audit --no-fund --no-save --ignore-scripts --prefix $(@D) katex@$(KATEX_VERSION)
	touch $@

$(READY)-browser: $(READY)
	"$(BIN)/pip" install --quiet --editable '.[browser]'
	touch $@

lcdm-table: $(READY)
	"$(BIN)/pip" install --quiet --editable '.[classy]'
	"$(BIN)/python" scripts/lcdm_table.py

# Those that CI needs. Make them one at a time: each install writes ringnb.egg-info.
environments: $(READY)-browser $(OLDEST)/.ready

$(READY): settings.ini setup.py
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable '.[notebooks,test]'
	touch $@
