# Each target makes the virtual environment that it needs.
PYTHON ?= python3
SIDE_BY_SIDE = --numprocesses logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder --max-worker-restart 0

.PHONY: demo test test-lowest lint bench docs site model clean

demo: .venv-demo/.installed
	.venv-demo/bin/phonefront demo -o runs/demo

# Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile the source again.
test: .venv/.installed
	.venv/bin/python -m compileall -q frontend plugins
	.venv/bin/pytest $(SIDE_BY_SIDE)

# The oldest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--editable ".[test]"
	.venv-lowest/bin/pytest $(SIDE_BY_SIDE)

lint: .venv/.installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

bench: .venv/.installed
	.venv/bin/pip install --quiet --editable ".[bench]"
	.venv/bin/python tests/benchmarks

docs: .venv/.installed
	.venv/bin/phonefront schema --markdown > docs/reference.md
	.venv/bin/phonefront schema > docs/recipe.schema.json
	.venv/bin/python tests/docs/python_reference.py
	.venv/bin/python tests/test_public_api.py

site: .venv/.installed
	.venv/bin/mkdocs build --strict

# The model that ships in the package: make model CORPUS=libri-small TRAIN=mini-librispeech/train
model: .venv/.installed
	.venv/bin/phonefront run everyday --corpus "$(CORPUS)" --set corpus.train="$(TRAIN)" \
		-o runs/everyday
	cp runs/everyday/model.pfm plugins/phonefront_plugins/models/online.pfm

.venv-demo/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --quiet --editable ".[demo]"
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet torch==2.13.0  # first, so that its small CPU build can be offered
	.venv/bin/pip install --quiet --editable ".[test,lint,site]"
	touch $@

clean:
	rm -rf .venv .venv-demo .venv-lowest dist site
