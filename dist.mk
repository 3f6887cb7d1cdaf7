# Release archives, in dist/.
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
STAGE := build/dist

.PHONY: dist dist-cuda $(PLATFORMS:%=dist-%)

# Packs $(STAGE)/$(1), which already holds the command, with the manual.
archive = cp -R README.md docs $(STAGE)/$(1)/ && mkdir -p dist && cd $(STAGE) && \
	$(if $(findstring windows,$(1)),$(PYTHON) -m zipfile -c ../../dist/$(1).zip,tar -czf ../../dist/$(1).tar.gz) $(1)

dist: ## archives for all platforms, the CUDA build and the wheel, with checksums; on Linux amd64
	rm -rf dist $(STAGE)
	$(MAKE) $(PLATFORMS:%=dist-%) dist-cuda wheel
	cd dist && sha256sum -- * >SHA256SUMS

$(PLATFORMS:%=dist-%): dist-%:
	mkdir -p $(STAGE)/rqmf-$(VERSION)-$*
	CGO_ENABLED=0 GOOS=$(firstword $(subst -, ,$*)) GOARCH=$(lastword $(subst -, ,$*)) \
	  $(GO) build -ldflags '-s $(LDFLAGS)' -o $(STAGE)/rqmf-$(VERSION)-$*/ ./cmd/rqmf
	$(call archive,rqmf-$(VERSION)-$*)

dist-cuda: cuda
	mkdir -p $(STAGE)/rqmf-$(VERSION)-linux-amd64-cuda
	cp bin/rqmf $(STAGE)/rqmf-$(VERSION)-linux-amd64-cuda/
	$(call archive,rqmf-$(VERSION)-linux-amd64-cuda)
