package web

import (
	"context"
	"html/template"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/oauth/client"
)

// IconsPath is where the portal serves what [Site.Icon] finds, each below its id.
const IconsPath = "/account/icons/"

// Icon returns a gate's icon or a client's logo as a data URL, or nothing for an unknown id.
func (s *Site) Icon(ctx context.Context, id string) (template.URL, error) {
	if label, configured := s.Labels[id]; configured {
		return label.Icon, nil
	}
	image, err := s.Clients.StoredLogo(ctx, id)
	if err != nil {
		return "", err
	}
	logo, err := pages.NewLogo(image)
	return logo.Icon, err
}

// ClientLogo returns the image for a client's consent page. An unverified client has none.
func (s *Site) ClientLogo(ctx context.Context, c *client.Client) (template.URL, error) {
	if c.Unverified {
		return "", nil
	}
	return s.Icon(ctx, c.LogoID)
}
