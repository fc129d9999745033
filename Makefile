# These match xcaddy's own settings, so that Caddy is compiled only once.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -trimpath -tags=nobadger,nomysql,nopgx

LINT_VERSION := v2.15.0
LINT := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/postern/golangci-lint-$(LINT_VERSION)/golangci-lint

DIST ?= dist
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

# The cluster suite holds the tests of reloads.
RACE_SUITES := cluster oauth
COVER := $(CURDIR)/bin/cover
# Everything but the packages that only tests import.
COVERED = $(shell go list -f '{{if .GoFiles}}{{.ImportPath}}{{end}}' ./caddymodule/... ./handlers/... ./internal/... | grep -v 'test$$' | paste -sd, -)

# Go cannot know that these tests depend on the binary, so -count=1 keeps it from reusing a result.
black-box = cd integration && $(2) go test -count=1 -parallel 3 -timeout 30m $(addprefix ./,$(1)) $(ARGS)

.PHONY: build run test unit unit-race integration integration-race cover test-tools bench lint dist
.NOTPARALLEL:

build:
	go run ./tools/build -o bin/caddy

run: build
	bin/caddy run --config Caddyfile.example --adapter caddyfile

test: unit-race integration integration-race

# `make lint` runs go vet.
unit:
	go test -vet=off ./... $(ARGS)

# Caddy would have to be compiled again for the race detector, so caddymodule meets it in integration-race.
unit-race: test-tools
	go test -vet=off ./caddymodule/... ./tools/... .
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -vet=off -race ./internal/... ./handlers/...

# PKG names packages of integration/, and ARGS is for `go test`, as in PKG=gate ARGS='-v -run Trust'.
integration: build test-tools
	$(call black-box,$(or $(PKG),...))

integration-race: test-tools
	CGO_ENABLED=1 go build -race -o bin/caddy-race ./cmd/caddy
	$(call black-box,$(or $(PKG),$(RACE_SUITES)),POSTERN_BINARY=$(CURDIR)/bin/caddy-race GORACE=atexit_sleep_ms=0)

cover: build test-tools
	rm -rf $(COVER) && mkdir -p $(COVER)/counters
	@go test -count=1 -coverpkg=$(COVERED) ./... -args -test.gocoverdir=$(COVER)/counters >$(COVER)/unit.log || { grep -v coverage: $(COVER)/unit.log; exit 1; }
	@go build -coverpkg=$(COVERED),./cmd/caddy -o bin/caddy-cover ./cmd/caddy
	$(call black-box,$(or $(PKG),...),POSTERN_BINARY=$(CURDIR)/bin/caddy-cover GOCOVERDIR=$(COVER)/counters)
	go tool covdata textfmt -i $(COVER)/counters -o $(COVER)/profile
	go tool cover -html $(COVER)/profile -o $(COVER)/index.html
	@go tool covdata percent -i $(COVER)/counters
	@go tool cover -func $(COVER)/profile | awk '$$3 == "0.0%" { print "never called:", $$1, $$2 } $$1 == "total:" { print "total:", $$3 }'

test-tools:
	scripts/install-test-tools
	scripts/install-test-peers
	cd integration/pages && npm install --no-package-lock --no-audit --no-fund --prefer-offline
	cd integration/apps && npm install --no-package-lock --no-audit --no-fund --prefer-offline --ignore-scripts

# BENCH takes the flags in docs/performance.md, as in BENCH='-rounds 2 -many 0'.
bench: build
	scripts/install-test-tools wrk
	cd integration/bench && go test -run '^$$' -bench . -benchtime 1x -timeout 2h -args $(BENCH)

lint: $(LINT)
	go vet ./...
	cd integration && go vet ./...
	$(LINT) run ./...
	cd integration && $(LINT) run ./...

dist:
	go run ./tools/dist -o $(DIST) -version $(VERSION) $(PLATFORMS)

$(LINT):
	GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
