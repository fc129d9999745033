package gate

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/postern-auth/postern/internal/directory"
)

const (
	// AssertionHeader carries the signed copy of the identity headers.
	AssertionHeader          = "Postern-Assertion"
	proofHeader              = "Dpop"
	proxyAuthorizationHeader = "Proxy-Authorization"
)

type identityHeader struct {
	name  string
	field field
	// attribute is the key of the account's attribute that is sent in place of a field.
	attribute string
	// configured marks the header of a `header` line.
	configured bool
}

var standardHeaders = []identityHeader{
	{name: "Remote-Kind", field: fieldKind},
	{name: "Remote-Sub", field: fieldID},
	{name: "Remote-User", field: fieldUsername},
	{name: "Remote-Email", field: fieldEmail},
	{name: "Remote-Name", field: fieldName},
	{name: "Remote-Groups", field: fieldGroups},
	{name: "Remote-Roles", field: fieldRoles},
	{name: "Remote-Org", field: fieldOrg},
	{name: "Remote-Client", field: fieldClient},
	{name: "Remote-Scope", field: fieldScope},
}

// reservedHeaders mean something to HTTP or to the gate, and cannot carry a field.
var reservedHeaders = []string{
	"Accept", "Authorization", "Connection", "Content-Length", "Cookie", "Host", "Keep-Alive", "Location", "Origin",
	"Set-Cookie", "Te", "Trailer", "Transfer-Encoding", "Upgrade", AssertionHeader, proofHeader, proxyAuthorizationHeader,
}

// headerPlan is the headers that a gate sends, and so never lets a client send.
type headerPlan struct {
	send []identityHeader
	// owned names every standard header, every header in send, and [AssertionHeader].
	owned []string
	// tokenHeader is `token_header` in canonical form, or empty.
	tokenHeader string
	// sendsAttributes says that some header in send is an attribute's.
	sendsAttributes bool
}

func planHeaders(o *Options) (plan headerPlan, err error) {
	plan.owned = []string{AssertionHeader}
	for _, standard := range standardHeaders {
		plan.owned = append(plan.owned, standard.name)
	}
	if plan.send, err = chooseStandardHeaders(o.Send); err != nil {
		return headerPlan{}, err
	}
	extra := o.Headers
	for _, given := range slices.Sorted(maps.Keys(extra)) {
		header, err := configuredHeader(given, extra[given])
		if err != nil {
			return headerPlan{}, err
		}
		plan.send = slices.DeleteFunc(plan.send, func(h identityHeader) bool { return h.name == header.name })
		plan.send = append(plan.send, header)
		plan.owned = append(plan.owned, header.name)
		plan.sendsAttributes = plan.sendsAttributes || header.attribute != ""
	}
	if o.TokenHeader != "" {
		plan.tokenHeader = http.CanonicalHeaderKey(o.TokenHeader)
		return plan, plan.checkTokenHeader()
	}
	return plan, nil
}

// configuredHeader reads one line of `header <Name> <field>`.
func configuredHeader(name, source string) (identityHeader, error) {
	header := identityHeader{name: http.CanonicalHeaderKey(name), configured: true}
	key, isAttribute := strings.CutPrefix(source, directory.AttributePrefix)
	f, isField := fieldNamed(source)
	switch {
	case isAttribute:
		if err := directory.CheckAttributeKey(key); err != nil {
			return identityHeader{}, fmt.Errorf("header %s: %w", name, err)
		}
		header.attribute = key
	case isField:
		header.field = f
	default:
		return identityHeader{}, fmt.Errorf("header %s: there is no field %q; there are: %s, attr.<key>", name, source, strings.Join(fieldNames, ", "))
	}
	if !httpguts.ValidHeaderFieldName(header.name) || containsName(reservedHeaders, header.name) {
		return identityHeader{}, fmt.Errorf("header: %q cannot carry a field; choose a name like X-Webauth-User", name)
	}
	return header, nil
}

// identifyingHeaders finds the names, in lower case, by which an app is likely to know its user or their rights.
var identifyingHeaders = regexp.MustCompile(`(^|[^a-z0-9])(user|username|userid|user.id|login|sub|email|groups|roles|org)$`)

// HeadersThatPeopleChoose returns the headers that look as if they identify the
// user, and that carry the field `name`, which people edit themselves.
func (g *Gate) HeadersThatPeopleChoose() []string {
	var names []string
	for _, h := range g.headers.send {
		if h.field == fieldName && identifyingHeaders.MatchString(strings.ToLower(h.name)) {
			names = append(names, h.name)
		}
	}
	return names
}

// chooseStandardHeaders applies `send`.
func chooseStandardHeaders(fields []string) ([]identityHeader, error) {
	for _, name := range fields {
		if _, known := fieldNamed(name); !known {
			return nil, fmt.Errorf("send: there is no field %q; there are: %s", name, strings.Join(fieldNames, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(standardHeaders), func(h identityHeader) bool {
		return len(fields) > 0 && !slices.Contains(fields, fieldNames[h.field])
	}), nil
}

// commonHeaders finds the names that browsers and proxies send for their own purposes.
var commonHeaders = regexp.MustCompile(
	`^((Accept|Content|If|Sec|X-Forwarded|X-Original|Postern)-.*|Cache-Control|Forwarded|Range|Referer|User-Agent|X-Real-Ip)$`)

func (h *headerPlan) checkTokenHeader() error {
	name := h.tokenHeader
	switch {
	case !httpguts.ValidHeaderFieldName(name):
		return fmt.Errorf("token_header: %q is no header name; choose one like X-Postern-Token", name)
	case strings.ContainsAny(name, "_."):
		return fmt.Errorf("token_header: Caddy drops a header with _ or . in its name, as in %q; use hyphens", name)
	case name == "Authorization" || name == proxyAuthorizationHeader:
		return fmt.Errorf("token_header: `%s: Bearer <token>` works without this line", name)
	case containsName(reservedHeaders, name) || h.owns(name) || commonHeaders.MatchString(name):
		return fmt.Errorf("token_header: %s has another use; choose a name like X-Postern-Token", name)
	}
	return nil
}

// sameName matches every spelling that an app's framework might fold into one:
// any case, and any punctuation for any other.
func sameName(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if fold(a[i]) != fold(b[i]) {
			return false
		}
	}
	return true
}

// fold gives a letter in lower case, a digit as it is, and a hyphen for anything else.
func fold(c byte) byte {
	if lower := c | 0x20; 'a' <= lower && lower <= 'z' {
		return lower
	}
	if '0' <= c && c <= '9' {
		return c
	}
	return '-'
}

func containsName(names []string, name string) bool {
	for _, listed := range names {
		if sameName(listed, name) {
			return true
		}
	}
	return false
}

func (h *headerPlan) owns(name string) bool { return containsName(h.owned, name) }
