package account

import (
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
)

// maxInlineIcon keeps the overview small, since no browser may cache it.
const maxInlineIcon = 2 << 10

var errNoIcon = web.Refuse(http.StatusNotFound, "", "There is no such icon.")

// iconURL returns a small icon itself, and the address of a larger one.
func iconURL(label pages.Label) template.URL {
	if len(label.Icon) <= maxInlineIcon {
		return label.Icon
	}
	return iconAddress(label.ID)
}

func iconAddress(id string) template.URL {
	return template.URL(web.IconsPath + id) //nolint:gosec // the id is a hash
}

// logoURL is [iconURL] for a client. A stored logo is left to the browser to fetch.
func (h handler) logoURL(c *client.Client) template.URL {
	if c.LogoID == "" {
		return ""
	}
	if label, configured := h.Labels[c.LogoID]; configured {
		return iconURL(label)
	}
	return iconAddress(c.LogoID)
}

// serveIcon needs no session: the sign-in page shows the same icon to whoever has its id.
func (h handler) serveIcon(w http.ResponseWriter, r *http.Request) error {
	dataURL, err := h.Icon(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	mediaType, encoded, found := strings.Cut(strings.TrimPrefix(string(dataURL), "data:"), ";base64,")
	if !found {
		return errNoIcon
	}
	content, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return fmt.Errorf("decoding the icon: %w", err)
	}
	header := w.Header()
	header.Set("Content-Type", mediaType)
	// The id changes with the content.
	header.Set("Cache-Control", "private, max-age=31536000, immutable")
	// An SVG file that is opened as a page must run no script on the portal's origin.
	header.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox")
	_, _ = w.Write(content) //nolint:gosec // an image, under the policy above
	return nil
}
