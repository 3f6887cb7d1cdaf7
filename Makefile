# `make help` lists the targets. The *.mk files add those for CUDA, Python and the measurements.
GO ?= go
GOLANGCI_LINT_VERSION := v2.15.0
VERSION := $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
LDFLAGS := -X main.version=$(VERSION)
LDFLAGS += -X main.commit=$(shell git rev-parse HEAD 2>/dev/null)

.DEFAULT_GOAL := build
.PHONY: build test-go

build: ## bin/rqmf, with Go alone
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)' -o bin/rqmf ./cmd/rqmf

test-go: ## the Go tests
	$(GO) test ./...

include $(wildcard *.mk)
