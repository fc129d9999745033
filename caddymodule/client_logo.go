package caddymodule

import (
	"fmt"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/oauth/client"
)

// loadClientLogos reads the clients' logos, and makes them known to the pages.
// built has a client for each of the config's, in the same order.
func (a *App) loadClientLogos(built []*client.Client) error {
	for i, config := range a.Clients {
		logo, err := config.readLogo()
		if err != nil {
			return fmt.Errorf("client %s: %w", config.ID, err)
		}
		built[i].LogoID = logo.ID
		a.site.Labels[logo.ID] = logo
	}
	return nil
}

func (c *ClientConfig) readLogo() (pages.Label, error) {
	path, err := fromEnvironment.text("logo", c.Logo)
	if err != nil {
		return pages.Label{}, err
	}
	content, err := readImage("logo", path)
	if err != nil {
		return pages.Label{}, err
	}
	return pages.NewLogo(content)
}
