package harness

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Peer returns the path of a program that Debian does not package: the one on
// PATH, or the one that `make test` installed. Only CI insists on having it.
func Peer(t testing.TB, name string) string {
	t.Helper()
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(os.Getenv("HOME"), ".cache"))
	for _, candidate := range []string{name, filepath.Join(cache, "postern", name, "bin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatalf("this test needs %s, which `make test` installs with micromamba", name)
	}
	t.Skipf("this test needs %s, which `make test` installs with micromamba", name)
	return ""
}

// DocBlock returns the first code block in a language from a page under docs/,
// so that a test runs what the manual shows. Changes are old and new texts in turn.
func DocBlock(t testing.TB, page, language string, changes ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root(t), "docs", page))
	Must(t, err)
	_, block, found := strings.Cut(string(text), "```"+language+"\n")
	if !found {
		t.Fatalf("%s has no %s block", page, language)
	}
	block, _, _ = strings.Cut(block, "```")
	return strings.NewReplacer(changes...).Replace(block)
}
