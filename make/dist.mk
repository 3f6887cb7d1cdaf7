# Release archives, in dist/. Those for linux-amd64 and linux-arm64 have the CUDA backend and need glibc 2.28.
# The others need nothing, and the static ones are for musl and older systems.
PLATFORMS ?= linux-amd64-static linux-arm64-static darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
CUDA_PLATFORMS ?= linux-amd64 linux-arm64
STAGE := build/dist

.PHONY: dist $(CUDA_PLATFORMS:%=dist-%) $(PLATFORMS:%=dist-%)

# Packs $(STAGE)/$(1), which already holds the command, with the manual and the licences.
archive = GO=$(GO) $(PYTHON) scripts/licences.py >$(STAGE)/$(1)/LICENCES.txt && \
	cp -R README.md CHANGELOG.md docs $(STAGE)/$(1)/ && mkdir -p dist && cd $(STAGE) && \
	$(if $(findstring windows,$(1)),$(PYTHON) -m zipfile -c ../../dist/$(1).zip,tar -czf ../../dist/$(1).tar.gz) $(1)

dist: ## archives for all platforms and the Linux wheels, with checksums; on Linux amd64
	rm -rf dist $(STAGE)
	$(MAKE) $(PLATFORMS:%=dist-%) $(CUDA_PLATFORMS:%=dist-%)
	for arch in $(CUDA_PLATFORMS:linux-%=%); do \
	  GOARCH=$$arch RQMF_CUDA=1 $(MAKE) wheel && GOARCH=$$arch RQMF_CUDA=0 $(MAKE) wheel || exit 1; \
	done
	cd dist && sha256sum -- * >SHA256SUMS

$(PLATFORMS:%=dist-%): dist-%:
	mkdir -p $(STAGE)/rqmf-$(VERSION)-$*
	CGO_ENABLED=0 GOOS=$(firstword $(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) \
	  $(GO) build -tags nodynamic -ldflags '-s $(LDFLAGS)' -o $(STAGE)/rqmf-$(VERSION)-$*/ ./cmd/rqmf
	$(call archive,rqmf-$(VERSION)-$*)

$(CUDA_PLATFORMS:%=dist-%): dist-linux-%:
	$(MAKE) cuda-portable GOARCH=$* PORTABLE=$(STAGE)/rqmf-$(VERSION)-linux-$*/rqmf
	$(call archive,rqmf-$(VERSION)-linux-$*)
