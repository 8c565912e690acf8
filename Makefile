# The version is part of the path, so that a new pin builds a new binary.
LINT_VERSION := v2.15.0
LINT := bin/golangci-lint-$(LINT_VERSION)/golangci-lint

# blst then picks its instructions at run time, and so runs on any x86-64.
export CGO_CFLAGS ?= -O2 -g -D__BLST_PORTABLE__

# One package at a time: tests on real sockets have real deadlines.
# The curve libraries share no state, and run far slower when instrumented.
RACE := CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -race -p 1 -timeout 30m \
	-gcflags='github.com/consensys/gnark-crypto/...=-race=false' -gcflags='github.com/cloudflare/circl/...=-race=false'

# scripts/install-test-deps puts a newer Node.js here if the system's is too old.
NPM := PATH="$(CURDIR)/bin/node/node_modules/.bin:$$PATH" npm --prefix web
MODULES := web/node_modules/.package-lock.json

# Several targets install into the same folders, and the tests need the processors to themselves.
.NOTPARALLEL:

.PHONY: build bundle test test-go test-js lint lint-go lint-js bench sim clean deps

build: bundle
	go build -o bin/skipguard ./cmd/skipguard

# Go alone makes a working binary, whose pages say that the node checked the proof.
bundle:
	@if command -v npm >/dev/null; then \
		$(MAKE) --no-print-directory $(MODULES) && $(NPM) run bundle; \
	else \
		echo 'No npm: the pages will ask the node to check proofs. To check them in the browser, install Node.js and build again.' >&2; \
	fi

test: lint test-go test-js

# The demo has its full size only without the race detector.
# Without cgo, ibths signs with another library, so that build is tested too.
test-go: deps
	go vet ./...
	$(RACE) ./...
	go test ./cmd/skipguard -run TestDemoComesBack
	CGO_ENABLED=0 go build ./...
	CGO_ENABLED=0 go test ./ibths ./guard

# The browser tests drive bin/skipguard. It is built after deps, so that it has the bundle.
test-js: deps
	$(MAKE) --no-print-directory build
	$(NPM) test
	$(NPM) run e2e

lint: lint-go lint-js

lint-go: deps $(LINT)
	$(LINT) run ./...

lint-js: deps
	$(MAKE) --no-print-directory $(MODULES)
	$(NPM) run lint
	$(NPM) run check

bench:
	go test -run '^$$' -bench . ./internal/cluster

# See docs/simulation.md.
FIRST ?= 1
SEEDS ?= 2000
sim:
	go test ./internal/faultsim -run TestSeeds -v -timeout 0 -first $(FIRST) -seeds $(SEEDS)

clean:
	rm -rf bin web/node_modules web/static/bundle

deps:
	scripts/install-test-deps

$(MODULES): web/package.json web/verify/package.json web/package-lock.json
	$(NPM) ci --ignore-scripts

$(LINT):
	CGO_ENABLED=0 GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
