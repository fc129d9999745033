// Command dist builds release archives and their checksums. Run it from the
// root of the checkout, with platforms such as linux/amd64 as arguments.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var contents = []string{"README.md", "LICENSE", "SECURITY.md", "Caddyfile.example", "deploy/postern.service"}

func main() {
	out := flag.String("o", "dist", "the folder to write to")
	version := flag.String("version", "dev", "the version in the archives' names")
	flag.Parse()
	log.SetFlags(0)
	if err := release(*out, *version, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func release(out, version string, platforms []string) error {
	if err := os.MkdirAll(out, 0o750); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, platform := range platforms {
		name, archive, err := pack(version, platform)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		if err := publish(out, name, archive); err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return publish(out, "SHA256SUMS", sums.Bytes())
}

func publish(out, name string, content []byte) error {
	log.Print(filepath.Join(out, name))
	return os.WriteFile(filepath.Join(out, name), content, 0o644) //nolint:gosec // meant to be public
}

func pack(version, platform string) (name string, archive []byte, err error) {
	stage, err := os.MkdirTemp("", "postern-dist-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(stage)
	goos, goarch, _ := strings.Cut(platform, "/")
	name = strings.Join([]string{"postern", version, goos, goarch}, "-")
	if err := fill(filepath.Join(stage, name), goos, goarch); err != nil {
		return "", nil, err
	}
	var packed bytes.Buffer
	if goos == "windows" {
		zipped := zip.NewWriter(&packed)
		err = errors.Join(zipped.AddFS(os.DirFS(stage)), zipped.Close())
		return name + ".zip", packed.Bytes(), err
	}
	compressed := gzip.NewWriter(&packed)
	tarred := tar.NewWriter(compressed)
	err = errors.Join(tarred.AddFS(os.DirFS(stage)), tarred.Close(), compressed.Close())
	return name + ".tar.gz", packed.Bytes(), err
}

func fill(dir, goos, goarch string) error {
	if err := os.CopyFS(filepath.Join(dir, "docs"), os.DirFS("docs")); err != nil {
		return err
	}
	for _, path := range contents {
		content, err := os.ReadFile(filepath.Clean(path))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, filepath.Base(path)), content, 0o644); err != nil { //nolint:gosec // meant to be public
			return err
		}
	}
	binary := filepath.Join(dir, "caddy")
	if goos == "windows" {
		binary += ".exe"
	}
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, "./cmd/caddy") //nolint:gosec // our own temporary path
	build.Env, build.Stderr = append(os.Environ(), "GOOS="+goos, "GOARCH="+goarch), os.Stderr
	return build.Run()
}
