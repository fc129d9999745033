// Command build runs xcaddy as xcaddy.json says, since xcaddy reads no such
// file itself. Run it from the root of the checkout.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

type recipe struct {
	XcaddyVersion string `json:"xcaddy_version"`
	CaddyVersion  string `json:"caddy_version"`
	Plugins       []struct {
		ModulePath string `json:"module_path"`
		Version    string `json:"version"`
	} `json:"plugins"`
	Replacements []struct {
		Old string `json:"old"`
		New string `json:"new"`
	} `json:"replacements"`
}

func main() {
	output := flag.String("o", "bin/caddy", "the binary to write")
	flag.Parse()
	log.SetFlags(0)
	if err := build(*output); err != nil {
		log.Fatal(err)
	}
}

func build(output string) error {
	content, err := os.ReadFile("xcaddy.json")
	if err != nil {
		return err
	}
	var r recipe
	if err := json.Unmarshal([]byte(strings.TrimPrefix(string(content), "\ufeff")), &r); err != nil {
		return fmt.Errorf("xcaddy.json: %w", err)
	}
	xcaddy, err := installXcaddy(r.XcaddyVersion)
	if err != nil {
		return err
	}
	args := []string{"build", r.CaddyVersion, "--output", output}
	published := false
	for _, plugin := range r.Plugins {
		args = append(args, "--with", strings.TrimSuffix(plugin.ModulePath+"@"+plugin.Version, "@"))
		published = published || plugin.Version != ""
	}
	for _, replacement := range r.Replacements {
		args = append(args, "--replace", replacement.Old+"="+replacement.New)
	}
	if err := run(nil, "go", "mod", "download"); err != nil {
		return err
	}
	// Offline, xcaddy can use only the modules just checked against go.sum, and
	// asks no proxy about this unpublished one. Other plugins need the network.
	env := []string{"GOPROXY=off", "GOSUMDB=off"}
	if published {
		env = []string{"GOPRIVATE=github.com/postern-auth/postern"}
	}
	log.Printf("Building Caddy %s with xcaddy. The first build takes a few minutes.", r.CaddyVersion)
	return run(env, xcaddy, args...)
}

func installXcaddy(version string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "postern", "xcaddy-"+version)
	if path, err := exec.LookPath(filepath.Join(dir, "xcaddy")); err == nil {
		return path, nil
	}
	return filepath.Join(dir, "xcaddy"), run([]string{"GOBIN=" + dir, "GOOS=", "GOARCH="}, "go", "install", "github.com/caddyserver/xcaddy/cmd/xcaddy@"+version)
}

// run shows a command's output only if it fails. Even a good offline build prints
// hundreds of lines about the test dependencies of other modules.
func run(env []string, name string, args ...string) error {
	cmd := exec.Command(name, args...) //nolint:gosec // the checkout's own recipe
	cmd.Env = append(os.Environ(), env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s%s %s: %w", output, filepath.Base(name), strings.Join(args, " "), err)
	}
	return nil
}
