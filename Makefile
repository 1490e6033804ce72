# Every target sets up what it needs in .venv. It takes Python 3.10 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# Only the modules that are imported are compiled to bytecode, and only once.
export PIP_COMPILE := 0
unexport PYTHONDONTWRITEBYTECODE
IN_PARALLEL := --numprocesses=auto --maxprocesses=4 --dist=worksteal
# The workers fill the cores, so further threads of BLAS would only spin.
ONE_BLAS := OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_BLAS) $(BIN)/pytest $(IN_PARALLEL)
# The tests of compiled code. The others are of Python that only calls it, or build an example.
COMPILED := tests/core tests/curves tests/fits tests/objectives tests/robust tests/runtime \
	tests/solve tests/tracing tests/platforms tests/test_released.py tests/test_theory.py \
	-k "not _example"
FRAMES := tests/tables tests/cli/test_fit.py tests/fits/test_frames.py \
	tests/robust/test_formulas.py
# The newest Python on the PATH or in pyenv.
NEWEST ?= $(shell ls $$(echo $$PATH | sed 's|:|/python3.?? |g')/python3.?? \
	$(HOME)/.pyenv/versions/*/bin/python3.?? 2> /dev/null | grep -v /shims/ \
	| awk -F/python '{print $$NF, $$0}' | sort -V | tail -n 1 | cut -d' ' -f2)
SOURCES = setup.py pyproject.toml MANIFEST.in README.md \
	$(sort $(shell find ncgfast -type f ! -name '*.pyc' ! -name '*.so'))
# For tools that look for other tools on the PATH.
ACTIVATE := . $(BIN)/activate &&
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED := $(CURDIR)/build/sanitize/site

.PHONY: run dev inplace test test-other-sets test-newest lint sanitize bench compare dist wheel
.PHONY: docs pictures test-oldest test-oldest-frames test-no-avx2 test-kernels answers rules clean
.PHONY: always

run: .venv/with-plot
	$(BIN)/ncgfast reproduce regression --out results

test: .venv/with-test
	$(PYTEST)

# For work on the code: an editable install, and a build that compiles only what has changed.
dev:
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --editable ".[test,lint]"
	$(MAKE) inplace

inplace:
	.venv-dev/bin/python setup.py --quiet build_ext --inplace --build-lib build/inplace

# The compiled code again, on each further kernel set that this processor has.
test-other-sets: .venv/with-test
	for set in $$($(BIN)/python -I -c \
			"from ncgfast.core import kernels; print(*kernels.supported()[1:])"); do \
		NCGFAST_KERNELS=$$set $(PYTEST) $(COMPILED) || exit 1; \
	done

# The suite on the newest Python, with the newest dependencies.
test-newest: dist/built
	$(NEWEST) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet "$$(echo dist/*.tar.gz)[test]"
	$(ONE_BLAS) .venv-newest/bin/pytest $(IN_PARALLEL)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(ACTIVATE) cython-lint $$(find ncgfast -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema citation-file-format --force-filetype yaml CITATION.cff

docs: .venv/with-docs
	$(ACTIVATE) mkdocs build --strict

# The output and the pictures of the pages' examples, which are kept in the repository.
pictures: .venv/with-docs
	$(BIN)/python docs/tools/refresh.py

bench: .venv/with-bench
	$(BIN)/pytest --timeout=0 bench/bench_*.py

# The speed of the working tree against that of a commit: make compare WITH=HEAD~3
WITH ?= HEAD
compare: .venv/with-test
	$(BIN)/python bench/compare.py $(WITH)

# What that commit got right and this tree does not: make answers WITH=49664c1 [ONLY=curves]
answers: .venv/with-test
	$(BIN)/python bench/answers $(WITH) $(if $(ONLY),--only $(ONLY))

# Rules that no test would miss: make rules [ONLY=ncgfast/solve/diagnosis.py]
rules: .venv/with-test
	$(BIN)/python tests/rules $(ONLY)

# Python itself is not instrumented, so the runtimes are preloaded. It never frees all its memory.
sanitize: .venv/with-test
	NCGFAST_CFLAGS="-O1 $(SANITIZERS)" LDFLAGS="$(SANITIZERS)" $(BIN)/python setup.py --quiet \
		build --build-base build/sanitize --build-lib $(SANITIZED)
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONMALLOC=malloc \
		PYTHONPATH=$(SANITIZED) $(PYTEST) --capture=sys --timeout=1200 $(COMPILED)

dist: dist/built

wheel: .venv/with-wheel
	rm -rf wheelhouse
	$(ACTIVATE) auditwheel repair dist/*.whl

test-oldest: wheel
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/pip install --quiet wheelhouse/*.whl pytest pytest-timeout \
		-r tests/platforms/oldest.txt
	.venv-oldest/bin/pytest tests/platforms

# After test-no-avx2, if both run: some of these packages need a newer processor.
test-oldest-frames: test-oldest $(filter test-no-avx2,$(MAKECMDGOALS))
	.venv-oldest/bin/pip install --quiet -r tests/platforms/oldest.txt \
		-r tests/platforms/oldest-frames.txt
	$(ONE_BLAS) .venv-oldest/bin/pytest $(IN_PARALLEL) $(FRAMES)

# Nehalem has no AVX at all, so OpenBLAS must choose its own kernels. Needs qemu-user.
NEHALEM := env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Nehalem
test-no-avx2: test-oldest
	$(NEHALEM) .venv-oldest/bin/python .venv-oldest/bin/ncgfast info | grep "kernels: generic"
	$(NEHALEM) .venv-oldest/bin/python .venv-oldest/bin/pytest tests/platforms

# Needs qemu-user and gcc-aarch64-linux-gnu.
test-kernels: build/check-kernels build/check-kernels-aarch64
	build/check-kernels
	qemu-aarch64 build/check-kernels-aarch64

build/check-kernels-aarch64: override CC = aarch64-linux-gnu-gcc -static
build/check-kernels build/check-kernels-aarch64: tests/kernels/check.c $(wildcard ncgfast/kernels/*)
	mkdir -p build
	$(CC) -O3 -ffp-contract=off -fno-trapping-math -Wall -Incgfast/kernels $(filter %.c,$^) -lm -o $@

clean:
	rm -rf .venv .venv-dev .venv-newest .venv-oldest build dist wheelhouse *.egg-info

# The package is built once, and again only when the checksum of its sources changes.
build/checksums: always
	@mkdir -p build
	@cksum $(SOURCES) | cmp -s - $@ || cksum $(SOURCES) > $@

# The wheel is built from the sdist, so a file missing from the sdist fails here.
dist/built: build/checksums | $(BIN)/python
	$(PIP) install build
	rm -rf dist
	$(BIN)/python -m build --quiet
	touch $@

.venv/installed: dist/built | $(BIN)/python
	$(PIP) install --force-reinstall --no-deps dist/*.whl
	touch $@

.venv/with-wheel: .venv/installed
	$(PIP) install auditwheel patchelf
	touch $@

# The package with one of its extras.
.venv/with-%: .venv/installed
	$(PIP) install "$$(echo dist/*.whl)[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
