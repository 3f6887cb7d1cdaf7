# Release archives, in dist/. That for linux-amd64 has the CUDA backend and needs glibc 2.28.
# The others need nothing, and linux-amd64-static is for musl and older systems.
PLATFORMS ?= linux-amd64-static linux-arm64 darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
STAGE := build/dist

.PHONY: dist dist-linux-amd64 $(PLATFORMS:%=dist-%)

# Packs $(STAGE)/$(1), which already holds the command, with the manual and the licences.
archive = GO=$(GO) $(PYTHON) scripts/licences.py >$(STAGE)/$(1)/LICENCES.txt && \
	cp -R README.md CHANGELOG.md docs $(STAGE)/$(1)/ && mkdir -p dist && cd $(STAGE) && \
	$(if $(findstring windows,$(1)),$(PYTHON) -m zipfile -c ../../dist/$(1).zip,tar -czf ../../dist/$(1).tar.gz) $(1)

dist: ## archives for all platforms and the Linux wheels, with checksums; on Linux amd64
	rm -rf dist $(STAGE)
	$(MAKE) $(PLATFORMS:%=dist-%) dist-linux-amd64
	RQMF_CUDA=1 $(MAKE) wheel
	RQMF_CUDA=0 $(MAKE) wheel
	cd dist && sha256sum -- * >SHA256SUMS

$(PLATFORMS:%=dist-%): dist-%:
	mkdir -p $(STAGE)/rqmf-$(VERSION)-$*
	CGO_ENABLED=0 GOOS=$(firstword $(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) \
	  $(GO) build -tags nodynamic -ldflags '-s $(LDFLAGS)' -o $(STAGE)/rqmf-$(VERSION)-$*/ ./cmd/rqmf
	$(call archive,rqmf-$(VERSION)-$*)

dist-linux-amd64:
	$(MAKE) cuda-portable PORTABLE=$(STAGE)/rqmf-$(VERSION)-linux-amd64/rqmf
	$(call archive,rqmf-$(VERSION)-linux-amd64)
