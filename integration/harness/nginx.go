package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// StartNginx starts nginx with the body of its http block, which listens on the
// port. In it, %NGINX% is a folder of its own.
func StartNginx(t testing.TB, port int, config string) {
	t.Helper()
	dir := t.TempDir()
	config = strings.ReplaceAll(config, "%NGINX%", dir)
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += kind + "_temp_path " + dir + ";\n"
	}
	path := filepath.Join(dir, "nginx.conf")
	Must(t, os.WriteFile(path, []byte("daemon off;\nmaster_process off;\npid nginx.pid;\nevents {}\nhttp {\naccess_log off;\n"+config+"}\n"), 0o600))
	binary, err := exec.LookPath("nginx")
	if err != nil {
		binary = "/usr/sbin/nginx"
	}
	nginx := Spawn(t, exec.Command(binary, "-p", dir, "-e", "stderr", "-c", path))
	Eventually(t, "nginx listens", func() bool { return nginx.Exited() || Listening(port) })
}
