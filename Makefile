# The version is part of the path, so that a new pin builds a new binary.
LINT_VERSION := v2.15.0
LINT := bin/golangci-lint-$(LINT_VERSION)/golangci-lint

# blst then picks its instructions at run time, and so runs on any x86-64.
export CGO_CFLAGS ?= -O2 -g -D__BLST_PORTABLE__

# The curve libraries share no state, and run far slower when instrumented.
RACE := CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -race \
	-gcflags='github.com/consensys/gnark-crypto/...=-race=false' -gcflags='github.com/cloudflare/circl/...=-race=false'

.PHONY: build test lint bench clean deps

build:
	go build -o bin/skipguard ./cmd/skipguard

# Without cgo, ibths signs with another library, so that build is tested too.
test: lint
	go vet ./...
	$(RACE) ./...
	CGO_ENABLED=0 go build ./...
	CGO_ENABLED=0 go test ./ibths ./guard

lint: deps $(LINT)
	$(LINT) run ./...

bench:
	go test -run '^$$' -bench . ./internal/cluster

clean:
	rm -rf bin

deps:
	scripts/install-test-deps

$(LINT):
	CGO_ENABLED=0 GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
