package providers

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	h "github.com/postern-auth/postern/integration/harness"
)

// addUnsigned puts an unsigned assertion for another person beside the signed one.
func addUnsigned(offset int) func(*etree.Element) {
	return func(response *etree.Element) {
		signed := response.SelectElement("Assertion")
		forged := signed.Copy()
		forged.RemoveChild(forged.SelectElement("Signature"))
		forged.CreateAttr("ID", "id-forged")
		forged.FindElement(".//NameID").SetText("admin")
		response.InsertChildAt(signed.Index()+offset, forged)
	}
}

func TestSAMLResponses(t *testing.T) {
	t.Parallel()
	idp := startSAML(t, false)
	s := h.Start(t, h.Config{Postern: idp.block("campus", "signup open", "email_domains example.test example.test.bad.test") +
		idp.block("mapped", "signup open", "attribute subject employee", "attribute groups team")})
	try := func(t *testing.T, m member) *h.Response {
		t.Helper()
		idp.put("next", m)
		return visit(t, s, "campus", "next")
	}

	for name, m := range map[string]member{
		"both signed": {}, "assertion signed": {UnsignedResponse: true}, "response signed": {UnsignedAssertion: true},
		"encrypted": {Encrypted: true}, "encrypted and only the assertion signed": {Encrypted: true, UnsignedResponse: true},
	} {
		m.NameID, m.Attributes = "one", []string{"uid", "u1"}
		t.Run(name, func(t *testing.T) { expectHeaders(t, try(t, m), "Remote-User", "u1") })
	}

	for name, m := range map[string]member{
		"nothing signed":            {UnsignedResponse: true, UnsignedAssertion: true},
		"unsigned assertion first":  {UnsignedResponse: true, AfterSigning: addUnsigned(0)},
		"unsigned assertion second": {UnsignedResponse: true, AfterSigning: addUnsigned(1)},
		"added to a signed one":     {AfterSigning: addUnsigned(0)},
		"altered":                   {UnsignedResponse: true, AfterSigning: func(r *etree.Element) { r.FindElement(".//NameID").SetText("admin") }},
		"another audience":          {BeforeSigning: func(a *saml.Assertion) { a.Conditions.AudienceRestrictions[0].Audience.Value = "other" }},
		"another issuer":            {BeforeSigning: func(a *saml.Assertion) { a.Issuer.Value = "other" }},
		"another request": {BeforeSigning: func(a *saml.Assertion) {
			a.Subject.SubjectConfirmations[0].SubjectConfirmationData.InResponseTo = "other"
		}},
		"expired": {BeforeSigning: func(a *saml.Assertion) { a.Conditions.NotOnOrAfter = time.Now().Add(-time.Hour) }},
	} {
		m.NameID = "one"
		t.Run(name, func(t *testing.T) { expectRefusal(t, try(t, m), "saml_error") })
	}

	t.Run("a response that waited too long is asked for once more", func(t *testing.T) {
		idp.put("next", member{NameID: "one", UnsignedResponse: true, AfterSigning: func(response *etree.Element) {
			response.CreateAttr("IssueInstant", time.Now().Add(-time.Hour).UTC().Format(time.RFC3339))
		}})
		c := h.NewClient(t)
		again := signInFrom(c, s.Gated("/"), "campus", "next")
		expectRefusal(t, finish(c, authorize(c, again, "next")), "saml_error")
	})
	t.Run("a comment does not cut the name short", func(t *testing.T) {
		cut := func(response *etree.Element) {
			nameID := response.FindElement(".//NameID")
			nameID.SetText("boss@example.test")
			nameID.CreateComment("")
			nameID.CreateText(".bad.test")
		}
		page := try(t, member{NameID: "boss@example.test.bad.test", Format: saml.EmailAddressNameIDFormat, UnsignedResponse: true, AfterSigning: cut})
		expectHeaders(t, page, "Remote-Email", "boss@example.test.bad.test")
	})
	t.Run("the usual names need no config", func(t *testing.T) {
		for i, name := range []string{"mail", "Email", "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress", "urn:oid:0.9.2342.19200300.100.1.3"} {
			email := strings.Repeat("m", i+2) + "@example.test"
			page := try(t, member{NameID: name, Attributes: []string{name, email, "firstName", "A", "sn", "B", "Role", "a", "Role", "b", "Role", "c"}})
			expectHeaders(t, page, "Remote-Email", email, "Remote-Name", "A B", "Remote-Groups", "campus:a,campus:b,campus:c")
		}
	})
	t.Run("an email in the NameID alone, in any case", func(t *testing.T) {
		for _, email := range []string{"Named@Example.TEST", "named@example.test"} {
			expectHeaders(t, try(t, member{NameID: email, Format: saml.EmailAddressNameIDFormat}), "Remote-User", "named", "Remote-Email", "named@example.test")
		}
	})
	t.Run("emails count only within email_domains", func(t *testing.T) {
		expectHeaders(t, try(t, member{NameID: "outside", Attributes: []string{"mail", "outside@other.test"}}), "Remote-Email", "")
	})
	t.Run("a transient NameID is no subject", func(t *testing.T) {
		m := member{NameID: "t1", Format: saml.TransientNameIDFormat, Attributes: []string{"mail", "t@example.test", "employee", "42", "team", "ops"}}
		expectRefusal(t, try(t, m), "saml_error")
		s.AwaitLine(t, "attributes received: [employee, mail, team]")
		for _, m.NameID = range []string{"t2", "t3"} {
			idp.put("next", m)
			expectHeaders(t, visit(t, s, "mapped", "next"), "Remote-User", "user-t", "Remote-Groups", "mapped:ops", "Remote-Email", "")
			page := try(t, member{NameID: m.NameID, Format: m.Format, Attributes: []string{"uid", "lasting", "urn:oasis:names:tc:SAML:attribute:subject-id", "7@example.test"}})
			expectHeaders(t, page, "Remote-User", "lasting")
		}
	})
	t.Run("300 groups, encrypted", func(t *testing.T) {
		m := member{NameID: "many", Encrypted: true}
		for _, group := range manyGroups(300) {
			m.Attributes = append(m.Attributes, "groups", group)
		}
		h.Equal(t, "groups", strings.Count(try(t, m).Echo().Header.Get("Remote-Groups"), "campus:"), 300)
	})
	t.Run("junk and unsolicited responses", func(t *testing.T) {
		for _, junk := range []string{"", "%%%", "PGE+", "PGEvPg=="} {
			c := h.NewClient(t)
			state := c.Load(s.Auth("/saml/campus/login")).RedirectQuery().Get("RelayState")
			expectRefusal(t, c.Follow(c.PostForm(s.Auth("/saml/campus/acs"), url.Values{"SAMLResponse": {junk}, "RelayState": {state}})), "saml_error")
		}
		c := h.NewClient(t)
		_, target, form := answer(c, s.Gated("/"), "campus", "next").Control("Return")
		h.NewClient(t).PostForm(target.String(), h.With(form, "RelayState", "")).Expect(http.StatusUnauthorized)
	})
}

func TestSAMLResponseWorksOnceAndKeysLast(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		idp := startSAML(t, false)
		idp.put("u1", member{NameID: "1", Attributes: []string{"uid", "u1"}, Encrypted: true})
		s := h.Start(t, h.Config{Store: store, Postern: idp.block("campus", "signup open")})
		published := h.NewClient(t).Get(s.Auth("/saml/campus/metadata")).Expect(http.StatusOK).Body

		c, copied := h.NewClient(t), h.NewClient(t)
		reply := answer(c, s.Gated("/"), "campus", "u1")
		for _, name := range []string{"postern_oauth_state", "postern_oauth_session"} {
			copied.SetCookie(s.Auth("/"), name, c.Cookie(s.Auth("/"), name))
		}
		finish(c, reply).Echo()
		s.Stop()
		s.Start()
		expectRefusal(t, finish(copied, reply), "saml_error")
		s.AwaitLine(t, "it was used before")
		h.Equal(t, "the metadata after a restart", h.NewClient(t).Get(s.Auth("/saml/campus/metadata")).Body, published)

		idp.rotate()
		expectHeaders(t, visit(t, s, "campus", "u1"), "Remote-User", "u1")
	})
}

func TestSAMLProviderCannotPoseAsAnother(t *testing.T) {
	t.Parallel()
	honest, posing := startSAML(t, false), startSAML(t, false)
	posing.idp.MetadataURL = honest.idp.MetadataURL // which is its entity id
	honest.put("u1", member{NameID: "1", Attributes: []string{"uid", "u1"}})
	posing.put("u1", member{NameID: "1"})
	file := filepath.Join(t.TempDir(), "idp.xml")
	h.Must(t, os.WriteFile(file, honest.metadata(), 0o600))
	s := h.Start(t, h.Config{Postern: block("honest", "saml", "signup open", "metadata "+file) + posing.block("posing")})

	expectHeaders(t, visit(t, s, "honest", "u1"), "Remote-User", "u1")
	expectRefusal(t, visit(t, s, "posing", "u1"), "other_provider")
	honest.rotate()
	expectRefusal(t, visit(t, s, "honest", "u1"), "saml_error")
}
