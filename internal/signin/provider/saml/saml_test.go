package saml

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/crewjam/saml"

	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// idpMetadata is given to the provider as text, so nothing is fetched.
const idpMetadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="idp" validUntil="2999-01-01T00:00:00Z">
<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
<X509Data><X509Certificate>AAAA</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
<SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.example.test/sso"/>
</IDPSSODescriptor></EntityDescriptor>`

func TestCheckNamesWhatTheMetadataLacks(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{"", "", "<nil>"},
		{"2999", "1999", "expired on 1999-01-01"},
		{"IDPSSODescriptor", "SPSSODescriptor", "describes no identity provider"},
		{`"signing"`, `"encryption"`, "no signing certificate"},
		{"https://idp", "http://idp", "no https SingleSignOnService"},
		{"<Entity", "Entity", "not the XML of one SAML entity"},
	} {
		p := &Provider{config: Config{MetadataXML: []byte(strings.ReplaceAll(idpMetadata, c.old, c.replacement))}}
		if got := fmt.Sprint(p.Check(t.Context())); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestBeginPassesTheHintOn(t *testing.T) {
	p, err := New(Config{EntityID: "postern", MetadataXML: []byte(idpMetadata)})
	storetest.Must(t, err)
	request, err := p.Begin(t.Context(), provider.Attempt{State: "state", Hint: "a&b"})
	storetest.Must(t, err)
	target, err := url.Parse(request.URL)
	storetest.Must(t, err)
	if query := target.Query(); query.Get("login_hint") != "a&b" || query.Get("RelayState") != "state" || !query.Has("SAMLRequest") {
		t.Errorf("got %s", target)
	}
}

func TestToAssertion(t *testing.T) {
	text := func(name, value string) []saml.Attribute {
		return []saml.Attribute{{Name: name, Values: []saml.AttributeValue{{Value: value}}}}
	}
	targetedID := []saml.Attribute{{FriendlyName: "eduPersonTargetedID", Values: []saml.AttributeValue{{NameID: &saml.NameID{Value: "t1"}}}}}
	for name, c := range map[string]struct {
		format     saml.NameIDFormat
		nameID     string
		attributes []saml.Attribute
		mapping    provider.Mapping
		// want is part of the error, or of "subject|login|emails|warning|groups read".
		want string
	}{
		"an address":          {nameID: "Ada@Example.test", want: "ada@example.test||[ada@example.test]|"},
		"a username":          {nameID: "ada", want: "ada|ada|[]|the assertion has no email"},
		"a persistent id":     {format: saml.PersistentNameIDFormat, nameID: "P1", want: "P1||[]|"},
		"an email attribute":  {nameID: "ada", attributes: text("MAIL", "a@a.test"), want: "ada||[a@a.test]|"},
		"a transient id":      {format: saml.TransientNameIDFormat, nameID: "x", want: "no lasting subject"},
		"a targeted id":       {format: saml.TransientNameIDFormat, nameID: "x", attributes: targetedID, want: "t1||[]|"},
		"too many groups":     {nameID: "ada", attributes: text(groupsOverage, "link"), want: "too many groups"},
		"so they are unread":  {nameID: "ada", attributes: text(groupsOverage, "link"), want: "|false"},
		"no groups":           {nameID: "ada", want: "|true"},
		"a mapped email":      {nameID: "a@a.test", mapping: provider.Mapping{provider.FieldEmail: "absent"}, want: "a@a.test||[]|"},
		"a mapped subject":    {nameID: "ada", attributes: text("n", "7"), mapping: provider.Mapping{provider.FieldSubject: "n"}, want: "7|"},
		"that subject absent": {nameID: "ada", mapping: provider.Mapping{provider.FieldSubject: "n"}, want: "no lasting subject"},
	} {
		a, err := toAssertion(&saml.Assertion{
			Subject:             &saml.Subject{NameID: &saml.NameID{Format: string(c.format), Value: c.nameID}},
			AttributeStatements: []saml.AttributeStatement{{Attributes: c.attributes}},
		}, c.mapping)
		got := fmt.Sprintf("%s|%s|%v|%s|%t", a.Subject, a.Login, a.Emails, a.Warning, a.GroupsRead)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
