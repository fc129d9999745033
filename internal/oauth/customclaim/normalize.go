package customclaim

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/text"
)

// Limits on one client's claims. An ID token comes back as id_token_hint, in a request of at most 8 KiB.
const (
	MaxClaims = 32
	// MaxCases is the lines of one `map` or `list`.
	MaxCases = 100
	// MaxNameSize is the bytes of a claim's name, and MaxValueSize those of a value as JSON.
	MaxNameSize  = 128
	MaxValueSize = 1024
	// MaxTotalSize is the bytes of all names and values.
	MaxTotalSize = 4096
)

// protocolClaims say who issued a token, about whom, for whom and how far it can be trusted.
var protocolClaims = []string{
	"iss", "sub", "aud", "exp", "iat", "nbf", "jti", "typ", // RFC 7519
	"nonce", "auth_time", "acr", "amr", "azp", "at_hash", "c_hash", "s_hash", "sub_jwk", "email_verified", // OpenID Connect Core
	"_claim_names", "_claim_sources", // Core §5.6.2
	"sid", "events", "sub_id", // logout tokens and security events
	"cnf", "scope", "scp", "client_id", "act", "may_act", "authorization_details", // RFC 7800, 8693 and 9396
	"grant_id", "resource", "user_id", // Postern's own
}

// identifyingClaims are those by which an app finds an account, or decides what it may do.
var identifyingClaims = []string{"preferred_username", "username", "email", "groups", "roles", "org_id"}

var placeholderPattern = regexp.MustCompile(`\{(env|file)\.`)

// foldName gives one form for all the names that an app may read as one. Go's JSON
// decoder, for one, takes "Sub" and "ſub" for "sub".
func foldName(name string) string { return strings.ToLower(strings.ToUpper(name)) }

// Normalize returns a copy of one client's claims in their stored form, or says what is wrong with them.
func Normalize(claims []Claim) ([]Claim, error) {
	if len(claims) > MaxClaims {
		return nil, fault.New(fault.Invalid, "claim: a client can have at most %d", MaxClaims)
	}
	var normalized []Claim
	size := 0
	for _, given := range claims {
		claim, err := given.normalized()
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(normalized, func(earlier Claim) bool { return foldName(earlier.Name) == foldName(claim.Name) }) {
			return nil, fault.New(fault.Invalid, "claim %s is given twice; names must differ by more than letter case", claim.Name)
		}
		normalized = append(normalized, claim)
		size += claim.size()
	}
	if size > MaxTotalSize {
		return nil, fault.New(fault.Invalid, "claim: a client's names and values can have at most %d bytes in all", MaxTotalSize)
	}
	return normalized, nil
}

func (c Claim) size() int {
	size := len(c.Name) + len(c.Value)
	for _, line := range c.cases() {
		size += len(line.Value)
	}
	return size
}

func (c Claim) normalized() (Claim, error) {
	if err := checkName(c.Name); err != nil {
		return Claim{}, err
	}
	if countTrue(len(c.Value) > 0, c.Field != "", len(c.Map) > 0, len(c.List) > 0) != 1 {
		return Claim{}, invalid(c.Name, errors.New("give exactly one of value, field, map and list"))
	}
	result := Claim{Name: c.Name, Field: c.Field}
	var err error
	switch {
	case len(c.Value) > 0:
		result.Value, err = normalizeValue(c.Value)
	case len(c.Map) > 0:
		result.Map, err = normalizeCases(c.Map)
	case len(c.List) > 0:
		result.List, err = normalizeCases(c.List)
	case c.Field == "name" && slices.Contains(identifyingClaims, foldName(c.Name)):
		err = errors.New("people edit their own name, so anyone could pose as another in the app; use `field username` or `field attr.<key>`")
	default:
		err = checkField(c.Field)
	}
	if err != nil {
		return Claim{}, invalid(c.Name, err)
	}
	return result, nil
}

func invalid(name string, cause error) error {
	return fault.New(fault.Invalid, "claim %s: %v", name, cause)
}

func countTrue(conditions ...bool) int {
	return len(slices.DeleteFunc(conditions, func(holds bool) bool { return !holds }))
}

func checkName(name string) error {
	odd := func(r rune) bool {
		return !unicode.IsPrint(r) || r == utf8.RuneError || strings.ContainsRune(" \"`\\{};", r)
	}
	if name == "" || len(name) > MaxNameSize || strings.ContainsFunc(name, odd) {
		return fault.New(fault.Invalid, "claim: the name %.80q must have 1 to %d bytes, and no space, quote, backslash, brace or ';'",
			name, MaxNameSize)
	}
	if slices.Contains(protocolClaims, foldName(name)) {
		return invalid(name, fmt.Errorf("%s is a protocol claim, which only Postern sets; choose another name", foldName(name)))
	}
	return nil
}

func normalizeCases(cases []Case) ([]Case, error) {
	if len(cases) > MaxCases {
		return nil, fmt.Errorf("at most %d cases", MaxCases)
	}
	normalized := slices.Clone(cases)
	for i, line := range cases {
		if line.Default && slices.ContainsFunc(cases[:i], func(earlier Case) bool { return earlier.Default }) {
			return nil, errors.New("default is given twice")
		}
		if err := line.checkCondition(); err != nil {
			return nil, err
		}
		value, err := normalizeValue(line.Value)
		if err != nil {
			return nil, err
		}
		normalized[i].Value = value
	}
	return normalized, nil
}

func (c Case) checkCondition() error {
	// A provider's group is longer than one of the site's own: it has a prefix, and may be escaped.
	const maxSize = 1024
	name := c.Group + c.Role
	switch {
	case countTrue(c.Group != "", c.Role != "", c.Default) != 1:
		return errors.New("give each case exactly one of group, role and default")
	case len(name) > maxSize || text.Clean(name) != name:
		return fmt.Errorf("%.80q cannot be the name of a group or role", name)
	}
	return refusePlaceholders(name)
}

// normalizeValue returns JSON as encoding/json writes it, so that equal texts have
// equal bytes, also after they were stored. A number keeps its digits.
func normalizeValue(value json.RawMessage) (json.RawMessage, error) {
	encoded, err := json.Marshal(value)
	if err != nil || len(value) == 0 || !utf8.Valid(value) {
		return nil, errors.New("a value is missing, or is not JSON in UTF-8")
	}
	if decoded, isText := textOf(encoded); isText {
		encoded = encodeText(decoded)
	}
	if len(encoded) > MaxValueSize {
		return nil, fmt.Errorf("a value can have at most %d bytes as JSON", MaxValueSize)
	}
	return encoded, refusePlaceholders(string(encoded))
}

// refusePlaceholders keeps {env.X} from being sent as it is. It is not expanded, because
// whoever may edit a client at run time could then read the server's secrets in a token.
func refusePlaceholders(value string) error {
	if placeholderPattern.MatchString(value) {
		return errors.New("{env.X} and {file.X} are not expanded here; write the value, or {$NAME} in a Caddyfile")
	}
	return nil
}

// textOf decodes a compact value that is a JSON string.
func textOf(value json.RawMessage) (decoded string, isText bool) {
	if len(value) == 0 || value[0] != '"' {
		return "", false
	}
	err := json.Unmarshal(value, &decoded)
	return decoded, err == nil
}

func encodeText(s string) json.RawMessage {
	encoded, _ := json.Marshal(s) // a string always encodes
	return encoded
}
