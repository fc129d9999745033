package pages

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
)

// maxLogoSize is small, since the logo is part of every page.
const maxLogoSize = 64 << 10

// Brand is how an operator marks the pages as theirs.
type Brand struct {
	Name string
	// Color is #rrggbb, or empty for the default.
	Color string
	// Logo is an image file's content, or empty for the default.
	Logo []byte
}

var colorPattern = regexp.MustCompile(`^#[0-9a-fA-F]{6}$`)

// style sets the accent, with black or white text on it, whichever reads better.
func (b Brand) style() (string, error) {
	if b.Color == "" {
		return "", nil
	}
	if !colorPattern.MatchString(b.Color) {
		return "", fmt.Errorf(`color: %q must look like "#2f5fd0", in quotes`, b.Color)
	}
	var luminance float64 // as WCAG 2 defines it
	for i, weight := range []float64{.2126, .7152, .0722} {
		channel, _ := strconv.ParseUint(b.Color[1+2*i:3+2*i], 16, 8)
		luminance += weight * math.Pow((float64(channel)/255+.055)/1.055, 2.4)
	}
	text := "#fff"
	if luminance > .179 {
		text = "#000"
	}
	return fmt.Sprintf(":root{--accent:%s;--on-accent:%s}", strings.ToLower(b.Color), text), nil
}

// logoURL embeds the logo, so that it loads on any origin and from no other host.
func (b Brand) logoURL() (template.URL, error) {
	kind := http.DetectContentType(b.Logo)
	switch {
	case len(b.Logo) == 0:
		return "", nil
	case len(b.Logo) > maxLogoSize:
		return "", fmt.Errorf("logo: the file is larger than %d KiB", maxLogoSize>>10)
	case strings.HasPrefix(kind, "image/"):
	case bytes.Contains(b.Logo, []byte("<svg")):
		kind = "image/svg+xml"
	default:
		return "", errors.New("logo: the file is not a PNG, JPEG, GIF, WebP or SVG image")
	}
	return template.URL("data:" + kind + ";base64," + base64.StdEncoding.EncodeToString(b.Logo)), nil //nolint:gosec // an image, in an img element
}
