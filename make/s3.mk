# The S3 tests, which run against SeaweedFS in a network that has only loopback.
S3_ENV := $(CURDIR)/build/s3
export RQMF_TEST_WEED ?= $(or $(shell command -v weed),$(S3_ENV)/bin/weed)
WITH_S3 := $(CURDIR)/build/withs3
export RQMF_TEST_WITHS3 := $(WITH_S3)

.PHONY: s3-server withs3 test-s3 bench-s3

s3-server: ## install the S3 server that the tests start, in build/s3, with micromamba
	[ -x '$(RQMF_TEST_WEED)' ] || micromamba create -q -y -p '$(S3_ENV)' -c conda-forge seaweedfs

withs3:
	CGO_ENABLED=0 $(GO) build -o '$(WITH_S3)' ./internal/fixtures/s3test/withs3

test-python: withs3

test-s3: s3-server ## only the Go tests that use S3
	CGO_ENABLED=0 $(GO) test -run S3 ./...

bench-s3: s3-server withs3 build ## 5,000 loose objects, from the JPEGs in RQMF_TEST_DATA, with and without 30 ms on each request
	CGO_ENABLED=0 $(GO) test -exec '$(WITH_S3)' -run '^$$' -bench S3Latency -benchtime 1x ./cmd/rqmf
