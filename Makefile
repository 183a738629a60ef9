# Each target installs what it needs into .venv, from wheels alone: no compiler is needed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --only-binary :all: $(PINS) \
	--config-settings editable_mode=strict --editable

# A strict editable install is a tree of links in build/, one for each source file, which editors
# and type checkers can follow. It is made again whenever the list of files changes. On a file system
# without symbolic links the tree may not follow edits, so there it depends on the files themselves.
FOLDERS := api common model storage sim analytic inference validation formats plot cli
SOURCE := $(sort $(shell find $(FOLDERS) -path '*/.*' -prune -o \
	\( -name '*.py' -o -name '*.toml' -o -name '*.html' -o -name '*.md' \) -print))
LINKED := $(shell find build/__editable__.*/chirpfield/__init__.py -type l 2>/dev/null)
INSTALLED_FROM := pyproject.toml build/source-files $(if $(LINKED),,$(SOURCE))

.PHONY: run test lint docs interop lowest bench tracks always

# The whole job on the demo scenario, into a new folder each time.
# Another scenario: make run ARGS="my.toml --seed 1"
run: $(VENV)/has-package
	$(BIN)/chirpfield run $(ARGS)

test: $(VENV)/has-extra-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/has-extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p chirpfield

# The site, in build/docs. Any warning is an error, and so is a public name that it lacks.
docs: $(VENV)/has-extra-docs
	rm -rf build/docs docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

bench: $(VENV)/has-extra-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# Rewrites docs/emri-tracks.md, from the list of plunges of Babak et al.'s model M1.
tracks: $(VENV)/has-package
	$(BIN)/python studies/emri_tracks.py $(PLUNGES)

# The real gwpy, ArviZ, bilby and LISA codes against ours, in an environment of their own.
# fastgb is pure Python, but has no wheel.
interop:
	$(MAKE) VENV=.venv-interop PINS="--no-binary fastgb" .venv-interop/has-extra-interop
	.venv-interop/bin/pytest interop $(ARGS)

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest: .venv-lowest/has-lowest
	$(MAKE) VENV=$(<D) PINS="--constraint $(<D)/lowest.txt" $(<D)/has-extra-dev
	.venv-lowest/bin/pytest $(ARGS)

.venv-lowest/has-lowest: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -nE '/^requires /!s/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+)".*/\1==\3/p' $< > $(@D)/lowest.txt
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

build/source-files: always
	@mkdir -p $(@D)
	@echo $(SOURCE) | cmp -s - $@ || echo $(SOURCE) > $@

$(VENV)/has-package: $(INSTALLED_FROM) | $(BIN)/python
	@echo "Installing chirpfield into $(VENV)."
	$(INSTALL) .
	@touch $@

$(VENV)/has-extra-%: $(INSTALLED_FROM) | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@ $(VENV)/has-package
