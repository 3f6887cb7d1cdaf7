# Release archives and wheels, in dist/. Those for linux-amd64 and linux-arm64 have the CUDA backend and need glibc 2.28.
# The others need nothing, and the static ones are for musl and older systems.
PLATFORMS ?= linux-amd64-static linux-arm64-static darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
CUDA_PLATFORMS ?= linux-amd64 linux-arm64
STAGE := build/dist

.PHONY: dist $(CUDA_PLATFORMS:%=dist-%) $(PLATFORMS:%=dist-%)

# Packs $(STAGE)/$(1), which already holds the command, with the manual and the licences.
archive = GO=$(GO) $(PYTHON) scripts/licences.py >$(STAGE)/$(1)/LICENCES.txt && \
	cp -R README.md CHANGELOG.md docs $(STAGE)/$(1)/ && mkdir -p dist && cd $(STAGE) && \
	$(if $(findstring windows,$(1)),$(PYTHON) -m zipfile -c ../../dist/$(1).zip,tar -czf ../../dist/$(1).tar.gz) $(1)

# Writes the wheel for the platform $(1), with the CUDA backend if $(2) is 1.
wheel_for = GOOS=$(call system_of,$(1)) GOARCH=$(call processor_of,$(1)) RQMF_CUDA=$(2) $(MAKE) wheel
system_of = $(firstword $(subst -, ,$(1)))
processor_of = $(word 2,$(subst -, ,$(1)))

dist: ## an archive and a wheel for each platform, with checksums; on Linux amd64
	rm -rf dist $(STAGE)
	$(MAKE) build/wheel/installed
	$(MAKE) $(PLATFORMS:%=dist-%) $(CUDA_PLATFORMS:%=dist-%)
	cd dist && sha256sum -- * >SHA256SUMS

$(PLATFORMS:%=dist-%): dist-%:
	mkdir -p $(STAGE)/rqmf-$(VERSION)-$*
	CGO_ENABLED=0 GOOS=$(call system_of,$*) GOARCH=$(call processor_of,$*) \
	  $(GO) build -tags nodynamic -ldflags '-s $(LDFLAGS)' -o $(STAGE)/rqmf-$(VERSION)-$*/ ./cmd/rqmf
	$(call archive,rqmf-$(VERSION)-$*)
	+$(call wheel_for,$*,0)

$(CUDA_PLATFORMS:%=dist-%): dist-linux-%:
	$(MAKE) cuda-portable GOARCH=$* PORTABLE=$(STAGE)/rqmf-$(VERSION)-linux-$*/rqmf
	$(call archive,rqmf-$(VERSION)-linux-$*)
	+$(call wheel_for,linux-$*,1)
