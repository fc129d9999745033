package saml

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
)

const (
	soapClaims      = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/"
	microsoftClaims = "http://schemas.microsoft.com/"
	groupsOverage   = microsoftClaims + "claims/groups.link"
)

// defaultNames lists the attributes of each field, best first. Identities depend on
// the subject's list, so a change to it would cut people off from their accounts.
var defaultNames = map[string][]string{
	provider.FieldSubject: {
		"urn:oasis:names:tc:SAML:attribute:subject-id", "urn:oasis:names:tc:SAML:attribute:pairwise-id",
		microsoftClaims + "identity/claims/objectidentifier",
	},
	provider.FieldUsername: {"uid", "urn:oid:0.9.2342.19200300.100.1.1", "username", "sAMAccountName", soapClaims + "name"},
	provider.FieldEmail: {
		"email", "mail", "emailAddress", "urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:1.2.840.113549.1.9.1",
		soapClaims + "emailaddress", "http://schemas.xmlsoap.org/claims/EmailAddress",
	},
	provider.FieldName: {
		"displayName", "urn:oid:2.16.840.1.113730.3.1.241", microsoftClaims + "identity/claims/displayname", "name", "cn", "urn:oid:2.5.4.3",
	},
	provider.FieldGivenName:  {"givenName", "firstName", "first_name", "urn:oid:2.5.4.42", soapClaims + "givenname"},
	provider.FieldFamilyName: {"sn", "surname", "lastName", "last_name", "urn:oid:2.5.4.4", soapClaims + "surname"},
	provider.FieldGroups: {
		"groups", "group", "memberOf", "isMemberOf", "urn:oid:1.3.6.1.4.1.5923.1.5.1.1", "role", "roles",
		"eduPersonAffiliation", "urn:oid:1.3.6.1.4.1.5923.1.1.1.1", "http://schemas.xmlsoap.org/claims/Group",
		microsoftClaims + "ws/2008/06/identity/claims/groups", microsoftClaims + "ws/2008/06/identity/claims/role",
	},
}

// permanentIDNames stand in for a transient NameID. Neither is ever given to another person.
var permanentIDNames = []string{
	"eduPersonUniqueId", "urn:oid:1.3.6.1.4.1.5923.1.1.1.13", "eduPersonTargetedID", "urn:oid:1.3.6.1.4.1.5923.1.1.1.10",
}

type attributes struct {
	all     []saml.Attribute
	mapping provider.Mapping
}

// named returns the values of every attribute with one of the names, in their order.
func (a attributes) named(names ...string) []string {
	var values []string
	for _, name := range names {
		for _, attribute := range a.all {
			if !strings.EqualFold(attribute.Name, name) && !strings.EqualFold(attribute.FriendlyName, name) {
				continue
			}
			for _, value := range attribute.Values {
				if value.NameID != nil {
					value.Value = value.NameID.Value
				}
				if text := strings.TrimSpace(value.Value); text != "" {
					values = append(values, text)
				}
			}
		}
	}
	return values
}

func (a attributes) values(field string) []string {
	if name := a.mapping[field]; name != "" {
		return a.named(name)
	}
	return a.named(defaultNames[field]...)
}

func (a attributes) first(field string) string { return cmp.Or(a.values(field)...) }

// namesForLog lists the attributes without their values, so that the operator can map one.
func (a attributes) namesForLog() string {
	var names []string
	for _, attribute := range a.all {
		names = append(names, attribute.Name)
	}
	slices.Sort(names)
	return fmt.Sprintf("attributes received: [%.2000s]", strings.Join(slices.Compact(names), ", "))
}

// subject falls back to the NameID, unless the config names an attribute.
func (a attributes) subject(nameID *saml.NameID) string {
	subject := a.first(provider.FieldSubject)
	configured := a.mapping[provider.FieldSubject] != ""
	if subject != "" || configured {
		return subject
	}
	name := strings.TrimSpace(nameID.Value)
	switch saml.NameIDFormat(nameID.Format) {
	case saml.TransientNameIDFormat:
		return cmp.Or(a.named(permanentIDNames...)...)
	case saml.PersistentNameIDFormat:
		return name
	default: // an address names the same person in any letter case
		email, _ := directory.NormalizeEmail(name)
		return cmp.Or(email, name)
	}
}

// isOpaque reports whether a NameID means nothing to a person.
func isOpaque(nameID *saml.NameID) bool {
	format := saml.NameIDFormat(nameID.Format)
	return format == saml.PersistentNameIDFormat || format == saml.TransientNameIDFormat
}

// toAssertion turns a verified SAML assertion into the directory's.
func toAssertion(assertion *saml.Assertion, mapping provider.Mapping) (directory.Assertion, error) {
	found := attributes{mapping: mapping}
	for _, statement := range assertion.AttributeStatements {
		found.all = append(found.all, statement.Attributes...)
	}
	nameID := assertion.Subject.NameID
	a := directory.Assertion{
		Issuer:     assertion.Issuer.Value,
		Subject:    found.subject(nameID),
		Login:      found.first(provider.FieldUsername),
		Emails:     found.values(provider.FieldEmail),
		Name:       found.first(provider.FieldName),
		GivenName:  found.first(provider.FieldGivenName),
		FamilyName: found.first(provider.FieldFamilyName),
		Groups:     found.values(provider.FieldGroups),
		GroupsRead: len(found.named(groupsOverage)) == 0,
	}
	if a.Subject == "" {
		const advice = "have the provider send a persistent NameID, or add `attribute subject <name>`"
		return a, refuse("it has no lasting subject; %s; %s", advice, found.namesForLog())
	}
	// Without an email attribute, the NameID may serve as the email or as the username.
	if len(a.Emails) == 0 {
		email, isEmail := directory.NormalizeEmail(strings.TrimSpace(nameID.Value))
		if isEmail && mapping[provider.FieldEmail] == "" {
			a.Emails = []string{email}
		}
		if !isEmail && !isOpaque(nameID) && a.Login == "" {
			a.Login = nameID.Value
		}
	}
	switch {
	case !a.GroupsRead:
		a.Warning = "the person has too many groups for an assertion; have the provider send only the groups assigned to the application"
	case len(a.Emails) == 0:
		a.Warning = "the assertion has no email; name its attribute with `attribute email <name>`; " + found.namesForLog()
	}
	return a, nil
}
