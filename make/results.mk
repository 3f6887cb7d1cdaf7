# The measurements of docs/reference/results.md. DATA holds the folders kodak and clic.
DATA ?= $(RQMF_TEST_DATA)
RESULTS := build/results
ABLATIONS := bounds iterations init gamma convergence

.PHONY: results results-kodak results-clic results-compare results-data $(ABLATIONS:%=results-%)

results: results-kodak results-clic $(ABLATIONS:%=results-%) results-compare ## rerun the studies of docs/reference/results.md on DATA=folder

results-data:
	@test -d "$(DATA)/kodak" -a -d "$(DATA)/clic" || { echo 'Set DATA to a folder that holds kodak/ and clic/.' >&2; exit 2; }

results-kodak: METHODS := --methods rate,paper,qmf,svd,jpeg,jpeg-optimized,webp,avif
results-clic: METHODS := --methods paper,qmf,svd,jpeg,jpeg-optimized
results-kodak results-clic: results-%: results-data build
	bin/rqmf study rate-distortion "$(DATA)/$*" -o $(RESULTS)/$* $(METHODS)
	cp $(RESULTS)/$*/rate-distortion.png docs/reference/figures/$*.png

$(ABLATIONS:%=results-%): results-%: results-data build
	bin/rqmf study $* "$(DATA)/kodak" -o $(RESULTS)/kodak
	cp $(RESULTS)/kodak/$*.png docs/reference/figures/

# The page shows drawn images, as the photos are not ours to publish.
results-compare: results-data build
	bin/rqmf study compare "$(DATA)/kodak" -o $(RESULTS)/kodak --every 6 --methods paper,qmf,svd,jpeg
	$(GO) run ./internal/fixtures/synth/cmd/draw -n 3 $(RESULTS)/drawn
	bin/rqmf study compare $(RESULTS)/drawn -o $(RESULTS)/compare --every 2
	cp $(RESULTS)/compare/compare.png docs/reference/figures/
