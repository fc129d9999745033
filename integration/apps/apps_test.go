// Package apps runs programs that others wrote against the built binary, at their own defaults.
package apps

import (
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// useRecipe gives a config the Caddyfile of a recipe. Changes are old and new texts in turn.
func useRecipe(t *testing.T, config *h.Config, page string, changes ...string) {
	t.Helper()
	text := h.DocBlock(t, page, "caddyfile", changes...)
	config.Global, config.Whole, _ = strings.Cut(strings.TrimPrefix(text, "{\n"), "\n}\n")
}
