package account

import (
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
)

const (
	iconsPath = overviewPath + "/icons/"
	// maxInlineIcon keeps the overview small, since no browser may cache it.
	maxInlineIcon = 2 << 10
)

var errNoIcon = web.Refuse(http.StatusNotFound, "", "There is no such icon.")

// iconURL returns a small icon itself, and the address of a larger one.
func iconURL(label pages.Label) template.URL {
	if len(label.Icon) <= maxInlineIcon {
		return label.Icon
	}
	return template.URL(iconsPath + label.ID) //nolint:gosec // the id is a hash
}

// serveIcon needs no session: the sign-in page shows the same icon to whoever has its id.
func (h handler) serveIcon(w http.ResponseWriter, r *http.Request) error {
	dataURL := string(h.Labels[r.PathValue("id")].Icon)
	mediaType, encoded, found := strings.Cut(strings.TrimPrefix(dataURL, "data:"), ";base64,")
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
	_, _ = w.Write(content)
	return nil
}
