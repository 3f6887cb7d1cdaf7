# The comparison with other codecs. Its environment and results live under build/.
PYTHON ?= python3
BENCH_ENV := build/bench-env
BENCH_OUT := build/bench
BENCH_IMAGES = $(or $(IMAGES),$(BENCH_OUT)/drawn)
BENCH_PAGE := docs/reference/performance.md

.PHONY: bench bench-docs bench-solver lint-scripts

$(BENCH_ENV)/installed: scripts/requirements.txt
	$(PYTHON) -m venv $(BENCH_ENV)
	$(BENCH_ENV)/bin/pip install -q --disable-pip-version-check -r $<
	touch $@

bench: build $(BENCH_ENV)/installed ## rqmf beside JPEG, WebP and AVIF, on IMAGES or on drawn images
	$(if $(IMAGES),,$(GO) run ./internal/fixtures/synth/cmd/draw $(BENCH_IMAGES))
	$(BENCH_ENV)/bin/python -B scripts/compare.py '$(BENCH_IMAGES)' --rqmf bin/rqmf --out $(BENCH_OUT) $(BENCH_FLAGS)

bench-solver: ## the solver in assembly, in plain Go and as the reference
	$(GO) test ./cpu -run '^$$' -bench .

# Replaces what lies between the marks <!-- $(1) --> and <!-- end --> with $(1).md.
paste = sed -e '/^<!-- $(1) -->/,/^<!-- end -->/{' -e '/^<!--/!d' -e '}' -e '/^<!-- $(1) -->/r $(BENCH_OUT)/$(1).md' \
	$(BENCH_PAGE) >$(BENCH_OUT)/page.md && cp $(BENCH_OUT)/page.md $(BENCH_PAGE)
# Runs rqmf bench at the quality that the comparison chose, into a code block in $(1).md.
stages = quality=$$(sed -n 's/^| rqmf | .* quality \([0-9.]*\) |.*/\1/p' $(BENCH_OUT)/peers.md) && \
	{ echo '```' && bin/rqmf bench --repeats 9 --quality $$quality $(2) && echo '```'; } >$(BENCH_OUT)/$(1).md

bench-docs: bench ## make bench and rqmf bench, written into docs/reference/performance.md
	mkdir -p docs/reference/figures
	cp $(BENCH_OUT)/size-speed.png docs/reference/figures/
	$(call stages,stages,'$(BENCH_IMAGES)')
	$(call paste,peers)
	$(call paste,stages)

lint-scripts: $(BENCH_ENV)/installed ## mypy on scripts/
	$(BENCH_ENV)/bin/pip install -q --disable-pip-version-check mypy
	$(BENCH_ENV)/bin/mypy --strict scripts
