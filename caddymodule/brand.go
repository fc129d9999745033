package caddymodule

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/postern-auth/postern/handlers/pages"
)

func (c *Config) newPages() (*pages.Renderer, error) {
	brand := pages.Brand{Name: cmp.Or(c.Name, "Postern"), Color: c.Color}
	path, err := fromEnvironment.text("logo", c.Logo)
	if err != nil {
		return nil, err
	}
	if brand.Logo, err = readImage("logo", path); err != nil {
		return nil, err
	}
	return pages.New(brand)
}

// readImage returns nothing for an empty path. It reads no more than it takes to see that a file is too large.
func readImage(option, path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", option, err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, pages.MaxImageSize+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", option, err)
	}
	return content, nil
}
