# These match xcaddy's own settings, so that Caddy is compiled only once.
export CGO_ENABLED := 0
export GOFLAGS := $(shell go env GOFLAGS) -trimpath -tags=nobadger,nomysql,nopgx

LINT_VERSION := v2.15.0
LINT := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/postern/golangci-lint-$(LINT_VERSION)/golangci-lint

DIST ?= dist
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: bench build run test lint dist

build:
	go run ./tools/build -o bin/caddy

run: build
	bin/caddy run --config Caddyfile.example --adapter caddyfile

# The package that imports Caddy is tested through the built binary.
test: build
	scripts/install-test-tools
	scripts/install-test-peers
	cd integration/pages && npm install --no-package-lock --no-audit --no-fund --prefer-offline
	CGO_ENABLED=1 go test -race ./internal/... ./handlers/...
	cd integration && go test -count=1 -parallel 3 -timeout 30m ./...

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
