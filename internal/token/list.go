package token

import (
	"encoding/json"
	"strings"
)

// IsWholeList reports whether another issuer's claim names all that there is,
// such as all of a person's groups. A claim that is left out is an empty list,
// unless the issuer says that it is kept elsewhere. find returns a claim, or nil.
func IsWholeList(find func(name string) json.RawMessage, name string) bool {
	isDistributed := find("_claim_names."+name) != nil // OpenID Connect Core §5.6.2
	// Entra ID's own marker for too many groups, which may come as a string.
	isOverage := name == "groups" && strings.Trim(string(find("hasgroups")), `"`) == "true"
	if isDistributed || isOverage {
		return false
	}
	value := find(name)
	return value == nil || json.Unmarshal(value, new(string)) == nil || json.Unmarshal(value, new([]string)) == nil
}
