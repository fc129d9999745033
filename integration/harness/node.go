package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// NodeScript returns a run of a JavaScript module, for [Spawn] or Output. The
// module may import the packages in integration/apps/package.json, and no file.
// Node asks DNS about a localhost name, so give it addresses.
func NodeScript(t testing.TB, path string, args ...string) *exec.Cmd {
	t.Helper()
	packages := filepath.Join(Root(t), "integration", "apps", "node_modules")
	if _, err := os.Stat(packages); err != nil {
		t.Fatalf("run `make test-tools` first: %v", err)
	}
	source, err := os.ReadFile(path)
	Must(t, err)
	// Node looks for packages beside the module that imports them.
	dir := t.TempDir()
	script := filepath.Join(dir, filepath.Base(path))
	Must(t, os.WriteFile(script, source, 0o600))
	Must(t, os.Symlink(packages, filepath.Join(dir, "node_modules")))
	return exec.CommandContext(t.Context(), "node", append([]string{script}, args...)...)
}
