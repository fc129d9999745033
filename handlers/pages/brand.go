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

// MaxImageSize is small, since a logo or icon is part of each page that shows it.
const MaxImageSize = 64 << 10

// Brand is how an operator marks the pages as theirs.
type Brand struct {
	Name string
	// Color is #rrggbb, or empty for the default.
	Color string
	// Logo is an image file's content, or empty for the default.
	Logo []byte
}

var colorPattern = regexp.MustCompile(`^#[0-9a-fA-F]{6}$`)

// style returns the CSS that sets the accent color, with black or white text on it, whichever reads better.
func (b Brand) style() (string, error) {
	if b.Color == "" {
		return "", nil
	}
	if !colorPattern.MatchString(b.Color) {
		return "", fmt.Errorf(`color: %q must look like "#2f5fd0", in quotes`, b.Color)
	}
	// Above this luminance, black has more contrast than white.
	const blackReadsBetter = .179
	text := "#fff"
	if relativeLuminance(b.Color) > blackReadsBetter {
		text = "#000"
	}
	return fmt.Sprintf(":root{--accent:%s;--on-accent:%s}", strings.ToLower(b.Color), text), nil
}

// relativeLuminance approximates WCAG 2's, for a color that is #rrggbb.
func relativeLuminance(color string) float64 {
	var luminance float64
	for i, weight := range []float64{.2126, .7152, .0722} {
		channel, _ := strconv.ParseUint(color[1+2*i:3+2*i], 16, 8)
		luminance += weight * math.Pow((float64(channel)/255+.055)/1.055, 2.4)
	}
	return luminance
}

// imageURL embeds an image, so that it loads on any origin and from no other host.
func imageURL(content []byte) (template.URL, error) {
	if len(content) == 0 {
		return "", nil
	}
	if len(content) > MaxImageSize {
		return "", fmt.Errorf("the file is larger than %d KiB", MaxImageSize>>10)
	}
	mediaType := http.DetectContentType(content)
	if !strings.HasPrefix(mediaType, "image/") {
		if !bytes.Contains(content, []byte("<svg")) {
			return "", errors.New("the file is not a PNG, JPEG, GIF, WebP or SVG image")
		}
		mediaType = "image/svg+xml" // DetectContentType does not know it
	}
	dataURL := "data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(content)
	return template.URL(dataURL), nil //nolint:gosec // an image, in an img element
}
