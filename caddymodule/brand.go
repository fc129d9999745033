package caddymodule

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/postern-auth/postern/handlers/pages"
)

func (c *Config) newPages() (*pages.Renderer, error) {
	brand := pages.Brand{Name: cmp.Or(c.Name, "Postern"), Color: c.Color}
	if c.Logo != "" {
		path, err := fromEnvironment.text("logo", c.Logo)
		if err != nil {
			return nil, err
		}
		if brand.Logo, err = os.ReadFile(filepath.Clean(path)); err != nil {
			return nil, fmt.Errorf("logo: %w", err)
		}
	}
	return pages.New(brand)
}
