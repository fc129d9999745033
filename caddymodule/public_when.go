package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/caddymodule/internal/placeholder"
	"github.com/postern-auth/postern/handlers/gate"
)

// GateMatchers is the options of a gate that take Caddy's matchers.
type GateMatchers struct {
	// A request that matches any of these sets needs no credential. Default: none.
	PublicWhenRaw caddyhttp.RawMatcherSets `json:"public_when,omitempty" caddy:"namespace=http.matchers"`

	// publicWhenPaths has the patterns of the sets' own `path` matchers.
	publicWhenPaths []string
	// publicWhenReadsURL says that a rewrite can change whether a set matches.
	publicWhenReadsURL bool
}

// parsePublicWhen reads `public_when { <matchers> }`, or one matcher on the same line.
func (m *GateMatchers) parsePublicWhen(d *caddyfile.Dispenser) error {
	line := d.Token()
	// The segment keeps the matchers' parser from reading on, into the gate's next line.
	block := d.NewFromNextSegment()
	block.Next()
	set, err := caddyhttp.ParseCaddyfileNestedMatcherSet(block)
	if err != nil {
		return err
	}
	m.PublicWhenRaw = append(m.PublicWhenRaw, set)
	return atLine(line, checkMatcherSet(set))
}

// checkMatcherSet refuses what would match every request, as an unset {$X} can leave
// behind. It also checks what Caddy would check only later, and without the line.
func checkMatcherSet(set caddy.ModuleMap) error {
	if len(set) == 0 {
		return errors.New("public_when: an empty block would open everything; write a matcher, such as `client_ip private_ranges`")
	}
	for _, name := range slices.Sorted(maps.Keys(set)) {
		if err := checkMatcher(name, set[name]); err != nil {
			return err
		}
	}
	return nil
}

var emptyJSON = regexp.MustCompile(`^[\s\[\]{}"]*(null)?\s*$`)

func checkMatcher(name string, raw json.RawMessage) error {
	if emptyJSON.Match(raw) {
		return fmt.Errorf("public_when: the matcher `%s` has no value", name)
	}
	var config struct {
		Ranges  []string `json:"ranges"`
		Pattern string   `json:"pattern"`
	}
	_ = json.Unmarshal(raw, &config) // Caddy reports a wrong form, and most matchers have another
	switch name {
	case "not":
		var sets []caddy.ModuleMap
		_ = json.Unmarshal(raw, &sets)
		for _, set := range sets {
			if err := checkMatcherSet(set); err != nil {
				return err
			}
		}
	case "path":
		return checkPathMatcher(raw)
	case "path_regexp":
		if _, err := regexp.Compile(config.Pattern); err != nil {
			return fmt.Errorf("public_when: path_regexp: %w", err)
		}
	case "client_ip", "remote_ip":
		return checkRanges(name, config.Ranges)
	}
	return nil
}

func checkPathMatcher(raw json.RawMessage) error {
	var patterns []string
	_ = json.Unmarshal(raw, &patterns)
	for _, pattern := range patterns {
		if !strings.HasPrefix(pattern, "/") && !strings.HasPrefix(pattern, "*") && !strings.HasPrefix(pattern, "{") {
			return fmt.Errorf("public_when: the path %q must begin with / or *", pattern)
		}
	}
	return nil
}

func checkRanges(matcher string, ranges []string) error {
	if len(ranges) == 0 {
		return fmt.Errorf("public_when: the matcher `%s` has no value", matcher)
	}
	for _, text := range ranges {
		withoutZone, _, _ := strings.Cut(text, "%")
		_, notRange := netip.ParsePrefix(withoutZone)
		_, notAddress := netip.ParseAddr(withoutZone)
		if notRange != nil && notAddress != nil && !placeholder.In(text) {
			return fmt.Errorf("public_when: %s: %q must be a range like 192.168.1.0/24, one address, or private_ranges", matcher, text)
		}
	}
	return nil
}

// loadConditions provisions the matchers. forwarded says that they will see a
// request that another proxy received, of which Caddy's placeholders know nothing.
func (m *GateMatchers) loadConditions(ctx caddy.Context, forwarded bool) ([]gate.Condition, error) {
	conditions := make([]gate.Condition, len(m.PublicWhenRaw))
	for i, set := range m.PublicWhenRaw {
		if err := checkMatcherSet(set); err != nil {
			return nil, err
		}
		// Read now, since Caddy's own copy will be in lower case.
		_ = json.Unmarshal(set["path"], &conditions[i].Paths)
	}
	loaded, err := ctx.LoadModule(m, "PublicWhenRaw")
	if err != nil {
		return nil, fmt.Errorf("public_when: %w", err)
	}
	var sets caddyhttp.MatcherSets
	if err := sets.FromInterface(loaded); err != nil {
		return nil, fmt.Errorf("public_when: %w", err)
	}
	for i, set := range sets {
		c := &conditions[i]
		c.Matches = func(r *http.Request, u *url.URL) bool { return matchesAt(set, r, u, forwarded) }
		describeCondition(c, set)
		m.publicWhenPaths = append(m.publicWhenPaths, c.Paths...)
		m.publicWhenReadsURL = m.publicWhenReadsURL || slices.ContainsFunc(set, func(matcher any) bool { return inputsOf(matcher).url })
	}
	return conditions, nil
}

// matchesAt takes a matcher's error for no match.
func matchesAt(set caddyhttp.MatcherSet, r *http.Request, u *url.URL, forwarded bool) bool {
	match := runMatcher
	var mapHandlers []caddyhttp.MiddlewareHandler
	if trace := traceOf(r); trace != nil {
		match = trace.match
		mapHandlers = trace.site.mapHandlers
	}
	if forwarded || *u != *r.URL {
		r = probeOf(r, r.Method, u, r.Header, mapHandlers)
	}
	return every(set, func(matcher any) bool {
		matches, err := match(matcher, r)
		return matches && err == nil
	})
}

func describeCondition(c *gate.Condition, set caddyhttp.MatcherSet) {
	// The gate can hold a path to a pattern only where it reads the pattern as Caddy does.
	if slices.ContainsFunc(c.Paths, func(pattern string) bool { return strings.ContainsAny(pattern, "{%") }) {
		c.Paths = nil
	}
	for _, matcher := range set {
		if _, isPath := matcher.(*caddyhttp.MatchPath); isPath && c.Paths != nil {
			continue
		}
		inputs := inputsOf(matcher)
		c.ReadsPath = c.ReadsPath || inputs.path
		c.ReadsAddress = c.ReadsAddress || inputs.address
		c.DependsOnClient = c.DependsOnClient || inputs.client
	}
}

// matcherInputs is what a matcher may look at.
type matcherInputs struct {
	// url is set with path, and for the query.
	url, path bool
	// client is anything that a shared cache may not tell requests apart by, the address among it.
	client, address bool
}

var addressPlaceholder = regexp.MustCompile(`client_ip|remote`)

// inputsOf takes a matcher that it does not know to look at everything.
func inputsOf(matcher any) matcherInputs {
	if negation, ok := matcher.(*caddyhttp.MatchNot); ok {
		var all matcherInputs
		for _, inner := range slices.Concat(negation.MatcherSets...) {
			inputs := inputsOf(inner)
			all.url = all.url || inputs.url
			all.path = all.path || inputs.path
			all.client = all.client || inputs.client
			all.address = all.address || inputs.address
		}
		return all
	}
	switch caddy.GetModuleName(matcher) {
	case "method", "host":
		return matcherInputs{}
	case "path", "path_regexp", "file":
		return matcherInputs{url: true, path: true}
	case "query":
		return matcherInputs{url: true, client: true}
	case "header", "header_regexp", "protocol", "tls":
		return matcherInputs{client: true}
	case "client_ip", "remote_ip":
		return matcherInputs{client: true, address: true}
	case "expression", "vars", "vars_regexp", "url_pattern":
		config, _ := json.Marshal(matcher)
		return matcherInputs{url: true, path: true, client: true, address: addressPlaceholder.Match(config)}
	}
	return matcherInputs{url: true, path: true, client: true, address: true}
}
