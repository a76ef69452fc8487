PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
KERNELS := $(shell find nexcp_stream/core -name '*.py' -o -name '*.pxd') setup.py pyproject.toml

.PHONY: demo quick test lint docs floors wheel bench sanitize kafka clean

demo: $(VENV)/.installed  ## Intervals on a real stream, and on the paper's changepoints
	@$(BIN)/nexcp demo

quick: lint  ## Lint, check types, and run the tests that need no broker and no long simulation
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m 'not slow' --quiet

# The Kafka tests mostly wait, so four processes pay even on two cores. Each starts its own broker.
test: lint docs  ## Lint, check types, build the site, and run the tests, the doctests and the docs' code
	$(BIN)/pytest --numprocesses 4 --maxschedchunk 1

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: $(VENV)/.installed-dev  ## The site, in build/site. Any warning is an error
	PATH="$(BIN):$$PATH" mkdocs build

floors:  ## The tests that need no broker, on the oldest versions that the package allows
	$(PYTHON) -m venv $(VENV)-floors
	$(PYTHON) tools/floors.py > $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/pip install --quiet --disable-pip-version-check \
	    --constraint $(VENV)-floors/floors.txt --editable ".[dev]"
	$(VENV)-floors/bin/pytest --numprocesses auto --maxprocesses 4 --quiet \
	    --ignore tests/connectors/kafka

wheel: $(VENV)/.installed-wheel  ## A manylinux wheel in dist/, which installs with no compiler
	rm -rf build/wheel
	NEXCP_REQUIRE_KERNELS=1 $(BIN)/python -m build --outdir build/wheel
	PATH="$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl

bench: $(VENV)/.installed-bench  ## Time per predict and learn, against the peers
	$(BIN)/python -m benchmarks.speed

# In a copy, so that the usual build stays as it is. It needs GCC.
sanitize: $(VENV)/.installed-dev  ## The kernels' tests, with bounds checks and the sanitizers
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -R nexcp_stream benchmarks tests setup.py pyproject.toml README.md build/sanitize
	cd build/sanitize && find nexcp_stream -name '*.so' -delete \
	&& NEXCP_SANITIZE=1 $(BIN)/python setup.py --quiet build_ext --inplace \
	&& LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	   ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
	   $(BIN)/python -m pytest --capture=sys tests/core tests/regressors/test_linear.py \
	   tests/conformal/test_adaptive*.py $(addprefix tests/conformal/test_,full.py jackknife.py) \
	   $(addprefix tests/stream/test_,block.py pool.py) tests/batch/test_streaming.py

kafka:  ## Apache Kafka on 127.0.0.1:9092, until Ctrl-C. It needs Java 17 and Maven
	$(PYTHON) -m tools.broker

clean:
	rm -rf $(VENV) build dist *.egg-info
	find nexcp_stream -name '*.so' -delete

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(KERNELS) | $(VENV)/pyvenv.cfg
	@echo "Installing into $(VENV) and compiling the kernels, which takes about a minute."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable .
	@touch $@

$(VENV)/.installed-%: $(KERNELS) | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $(VENV)/.installed $@
