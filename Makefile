# `make help` lists the targets. The files in make/ add those for CUDA, Python, releases and measurements.
GO ?= go
VERSION := $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -X main.version=$(VERSION) -X main.commit=$(shell git rev-parse HEAD 2>/dev/null)
GOLANGCI_LINT ?= $(GO) run github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.12.2
# The same flags for every build let them share compiled packages.
export GOFLAGS += -trimpath
# A cache shared with another checkout returns findings with that one's paths, and misses their nolint comments.
export GOLANGCI_LINT_CACHE := $(CURDIR)/build/lint-cache
ifdef RQMF_TEST_DATA
override RQMF_TEST_DATA := $(abspath $(RQMF_TEST_DATA))
export RQMF_TEST_DATA
endif

.DEFAULT_GOAL := build
.PHONY: build demo test try-race try-arm64 try-cuda try-python test-go test-race test-purego test-arm64 test-arm64-all lint lint-go fuzz clean help

build: ## bin/rqmf, with Go alone
	CGO_ENABLED=0 $(GO) build -ldflags '$(LDFLAGS)' -o bin/rqmf ./cmd/rqmf

DEMO := build/demo
DEMO_IMAGES = $(or $(IMAGES),$(DEMO)/photos)

demo: cuda-or-cpu ## compress drawn images, or IMAGES=folder, and show sizes and quality
	@rm -rf $(DEMO)
	$(if $(IMAGES),,CGO_ENABLED=0 $(GO) run ./internal/fixtures/synth/cmd/draw $(DEMO_IMAGES))
	bin/rqmf compress '$(DEMO_IMAGES)' -o $(DEMO)/packed || [ $$? = 3 ]
	bin/rqmf eval '$(DEMO_IMAGES)' $(DEMO)/packed
	bin/rqmf decompress $(DEMO)/packed -o $(DEMO)/back

# `make test` leaves out, and says so, a part whose tools this machine lacks. Under CI=true that is an error.
have = command -v $(1) >/dev/null
optional = if $(2); then $(MAKE) --no-print-directory $(1); else echo "Skipped $(1): it needs $(3)."; [ "$$CI" != true ]; fi
ON_LINUX_AMD64 = [ "$$(uname -sm)" = 'Linux x86_64' ]

test: try-cuda try-python test-go try-race try-arm64 test-purego ## all the tests; with -j, side by side

try-race:
	@+$(call optional,test-race,$(call have,$(CC)),a C compiler)
try-arm64:
	@+$(call optional,test-arm64,$(call have,qemu-aarch64),qemu-aarch64)
try-cuda:
	@+$(call optional,test-cuda,$(ON_LINUX_AMD64) && $(call have,$(CXX)) && $(CUDA_PIP) --version >/dev/null 2>&1,Linux on amd64 with g++ and pip)
try-python:
	@+$(call optional,test-python,$(PYTHON) -c 'import ensurepip' 2>/dev/null,Python with venv)

test-go: ## the Go tests
	CGO_ENABLED=0 $(GO) test -vet=off ./...

# The other builds compile every dependency again. The largest are hardly run there, and compile far faster unoptimised.
OTHER_BUILD := -vet=off -gcflags=all=-dwarf=false \
  $(foreach path,github.com/aws github.com/parquet-go github.com/andybalholm google.golang.org gonum.org net,'-gcflags=$(path)/...=-N -l -dwarf=false')

# Tests with these words in their names pin the bytes that the encoders write, or the pixels that the readers give.
PINNED := Stored|EncoderRevision|InEveryBuild|DoesNotChange
# The arguments that run the tests with the words $(1) in their names, in the folders $(2).
named = -run '$(1)' $(sort $(dir $(shell grep -rlE --include='*_test.go' '^func Test\w*($(1))' $(2))))

# The detector is ten times slower, and it allocates. So it passes over the longest sweeps and the tests that count
# allocations, and of the arithmetic packages it runs only the tests that share work.
RACE = CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 $(GO) test -race $(OTHER_BUILD) -skip 'Allocate|S3|SizeIsMet|EachOperationFails|MendsAnyLoss|DamageAnywhere'

test-race: ## the race detector on the concurrent packages
	$(RACE) ./batch/... ./cmd/rqmf ./cmd/rqmf/internal/serve ./internal/input/source ./internal/input/parquet ./internal/load/... ./internal/store/...
	$(RACE) -run 'Worker|Concurrent' ./codec ./cpu

test-purego: ## a build without assembly writes the same bytes
	CGO_ENABLED=0 $(GO) test $(OTHER_BUILD) -tags purego $(call named,$(PINNED),./codec ./internal/image ./internal/profile)

test-arm64: ## under qemu-user, an arm64 build writes the same bytes, and its kernels match their twins
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 $(GO) test $(OTHER_BUILD) -exec qemu-aarch64 -short \
	  $(call named,$(PINNED)|MatchTheirTwins,./batch ./cmd/rqmf/internal/bench ./codec ./cpu ./internal)

test-arm64-all: ## all the Go tests under qemu-user, which is too slow for make test
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 $(GO) test $(OTHER_BUILD) -exec $(CURDIR)/scripts/qemu-arm64 -short -timeout 1h $(or $(TESTS),./...)

# The generators come first, as they rewrite files that the others read.
lint: check-generated ## all the linters and type checkers
	@$(MAKE) --no-print-directory lint-go lint-python check-ptx lint-scripts
	@$(MAKE) --no-print-directory lint-cuda

lint-go: ## gofmt, go vet and golangci-lint
	@unformatted=$$(gofmt -l $$(git ls-files '*.go')); [ -z "$$unformatted" ] || { echo "Run gofmt on: $$unformatted" >&2; exit 1; }
	$(GO) mod tidy -diff
	CGO_ENABLED=0 $(GO) vet -tags fit ./...
	CGO_ENABLED=0 $(GOLANGCI_LINT) run --build-tags fit ./...
	cd internal/asmgen && $(GO) vet ./... && $(GOLANGCI_LINT) run ./...

FUZZ_TIME ?= 10m

fuzz: ## run each fuzz target for FUZZ_TIME
	git grep -o '^func Fuzz[A-Za-z]*' -- '*_test.go' | while IFS=': ' read -r file _ target; do \
	  $(GO) test ./$$(dirname $$file) -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 1x || exit; \
	done

clean: ## remove all that was built or fetched
	rm -rf bin build dist

help:
	@grep -h '^[a-z0-9-]*:.*## ' $(MAKEFILE_LIST) | sed 's/:.*## /|/' | awk -F'|' '{ printf "%-16s %s\n", $$1, $$2 }'

include $(wildcard make/*.mk)
