PYTHON ?= python3

.PHONY: demo test test-lowest lint docs bench paper

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

test: .venv-test/ready
	.venv-test/bin/python -m pytest -n 2 --dist worksteal $(FLAGS)

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/python -m pytest -n 2 --dist worksteal $(FLAGS)

lint: .venv-lint/ready
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	.venv-lint/bin/mypy
	.venv-lint/bin/lint-imports

docs: .venv-docs/ready
	PATH="$$PWD/.venv-docs/bin:$$PATH" mkdocs build
	@echo "Open build/site/index.html; or, for search, run .venv-docs/bin/mkdocs serve"

bench: .venv-bench/ready
	.venv-bench/bin/python benchmarks/scoreboard.py

paper: .venv-bench/ready
	.venv-bench/bin/python benchmarks/paper.py

extras-test = [test]
extras-lint = [all,lint]
extras-docs = [docs]
extras-bench = [bench]

# The oldest versions that pyproject.toml allows.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D) --resolution lowest-direct --compile-bytecode --editable '.[test]'
	touch $@

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable '.$(extras-$*)'
	touch $@
