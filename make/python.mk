# The Python package. Its tools and test dependencies live under build/.
PYTHON ?= python3
PYTHON_ENV := $(CURDIR)/build/python
WHEEL_ENV := $(CURDIR)/build/wheel
WHEEL_DIR ?= dist
# Runs the package from its sources, on bin/rqmf.
PYTHON_RUN := RQMF_BINARY='$(CURDIR)/bin/rqmf' PYTHONPATH='$(CURDIR)/python/src' '$(PYTHON_ENV)/bin/python'

.PHONY: python-env test-python lint-python bench-python bench-python-recipes bench-python-curves bench-python-targets bench-python-validation bench-python-scale wheel

python-env: build/python/installed ## the environment for the Python tests, in build/python

# On Linux, PyPI's torch brings gigabytes of CUDA. conda-forge has a CPU build, so
# that is taken where micromamba is installed.
build/python/created:
	rm -rf '$(PYTHON_ENV)'
	if command -v micromamba >/dev/null; then \
		micromamba create -q -y -p '$(PYTHON_ENV)' -c conda-forge python=3.11 pytorch-cpu 'torchvision=*=cpu*' uv; \
	else \
		$(PYTHON) -m venv '$(PYTHON_ENV)' && '$(PYTHON_ENV)/bin/pip' install -q uv; \
	fi
	touch $@

build/python/installed: build/python/created python/pyproject.toml
	'$(PYTHON_ENV)/bin/uv' pip install -q --python '$(PYTHON_ENV)/bin/python' \
		-r python/pyproject.toml --all-extras --group python/pyproject.toml:dev
	touch $@

test-python: build python-env ## the Python tests
	$(PYTHON_RUN) -m pytest python $(PYTEST_FLAGS)

lint-python: python-env ## ruff on all Python, and mypy on the package
	'$(PYTHON_ENV)/bin/ruff' check .
	'$(PYTHON_ENV)/bin/ruff' format --check .
	cd python && '$(PYTHON_ENV)/bin/mypy'

bench-python: build python-env ## rqmf.Loader and rqmf.Dataset against loaders of JPEGs, on the photos in IMAGES
	$(PYTHON_RUN) python/benchmarks/loaders.py '$(IMAGES)'

bench-python-recipes: build python-env ## the same, with torchvision's, timm's and DINO's recipes
	$(PYTHON_RUN) python/benchmarks/recipes.py '$(IMAGES)'

bench-python-curves: build python-env ## loss curves with timm's recipe, run by timm and by rqmf, on the photos in IMAGES
	$(PYTHON_RUN) python/benchmarks/curves.py '$(IMAGES)'

bench-python-targets: build python-env ## what a caption, a mask and boxes add to a sample, on the photos in IMAGES
	$(PYTHON_RUN) python/benchmarks/targets.py '$(IMAGES)'

bench-python-validation: build python-env ## how many predictions each way of storing the photos in IMAGES changes
	$(PYTHON_RUN) python/benchmarks/validation.py '$(IMAGES)'

bench-python-scale: build python-env ## opening 1.28 million images, which it first makes in build/
	$(PYTHON_RUN) python/benchmarks/scale.py build/million

build/wheel/installed:
	$(PYTHON) -m venv --without-pip '$(WHEEL_ENV)'
	$(PYTHON) -m pip --python '$(WHEEL_ENV)/bin/python' install -q hatchling
	touch $@

wheel: build/wheel/installed ## the wheel for GOOS and GOARCH, in dist/
	cd python && GO='$(GO)' RQMF_VERSION='$(VERSION)' '$(WHEEL_ENV)/bin/hatchling' build -t wheel -d '$(abspath $(WHEEL_DIR))'
