package gate_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestASecretsFileThatGoesOpensNothing(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "key")
	h.Must(t, os.WriteFile(file, []byte("\ufeffthe-key\r\n"), 0o600))
	s := h.Start(t, h.Config{Sites: site("hooks", "public_when header X-Key {file."+file+"}")})
	h.Must(t, os.Remove(file))
	for key, want := range map[string]int{"the-key": http.StatusOK, "": http.StatusUnauthorized, "other": http.StatusUnauthorized} {
		status, _ := rawGet(s, "hooks", "/", "X-Key: "+key)
		h.Equal(t, "the status for the key "+key, status, want)
	}
}
