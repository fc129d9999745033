package gate

import (
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/urls"
)

// usedBy is the origins whose pages call a gate's app.
type usedBy []string

func parseUsedBy(texts []string) (usedBy, error) {
	var parsed usedBy
	for _, text := range texts {
		origin, err := urls.ParseOrigin(text)
		if err != nil {
			return nil, fmt.Errorf("used_by: %w", err)
		}
		parsed = append(parsed, origin.String())
	}
	return parsed, nil
}

// admitsPreflight reports whether a CORS preflight may go on to the app.
func (g *Gate) admitsPreflight(req *request) bool {
	return g.opts.Preflight || slices.Contains(g.usedBy, req.Header.Get("Origin"))
}
