package providers

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	h "github.com/postern-auth/postern/integration/harness"
)

// member is someone at the SAML provider, and the form that their response takes.
type member struct {
	NameID string
	// Format defaults to persistent.
	Format saml.NameIDFormat
	// Attributes are names and values in turn, an element for each.
	Attributes                                     []string
	Encrypted, UnsignedResponse, UnsignedAssertion bool
	// BeforeSigning and AfterSigning alter the response.
	BeforeSigning func(*saml.Assertion)
	AfterSigning  func(response *etree.Element)
}

// identityProvider is crewjam/saml's, with a sign-in page.
type identityProvider struct {
	*httptest.Server
	t       *testing.T
	members sync.Map
	mu      sync.Mutex
	idp     saml.IdentityProvider
	// strict takes only signed requests, by POST.
	strict bool
}

func startSAML(t *testing.T, strict bool) *identityProvider {
	p := &identityProvider{t: t, strict: strict}
	mux := http.NewServeMux()
	mux.HandleFunc("/metadata", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(p.metadata()) })
	mux.HandleFunc("/sso", p.signOn)
	p.Server = httptest.NewServer(mux)
	t.Cleanup(p.Close)
	base, err := url.Parse(p.URL + "/")
	h.Must(t, err)
	p.idp = saml.IdentityProvider{MetadataURL: *base.JoinPath("metadata"), SSOURL: *base.JoinPath("sso"), ServiceProviderProvider: p, WantAuthnRequestsSigned: strict}
	p.rotate()
	return p
}

func (p *identityProvider) rotate() {
	key := newRSAKey(p.t)
	template := &x509.Certificate{NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour)}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	h.Must(p.t, err)
	certificate, err := x509.ParseCertificate(encoded)
	h.Must(p.t, err)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idp.Key, p.idp.Certificate = key, certificate
}

func (p *identityProvider) current() *saml.IdentityProvider {
	p.mu.Lock()
	defer p.mu.Unlock()
	return new(p.idp)
}

func (p *identityProvider) block(name string, lines ...string) string {
	return block(name, "saml", append(lines, "metadata "+p.URL+"/metadata")...)
}

func (p *identityProvider) put(login string, m member) { p.members.Store(login, m) }

func (p *identityProvider) metadata() []byte {
	entity := p.current().Metadata()
	if role := &entity.IDPSSODescriptors[0]; p.strict {
		role.SingleSignOnServices = slices.DeleteFunc(role.SingleSignOnServices, func(e saml.Endpoint) bool { return e.Binding != saml.HTTPPostBinding })
	}
	document, _ := xml.Marshal(entity)
	return append([]byte("\ufeff"), document...) // as Microsoft serves it
}

// GetServiceProvider reads what Postern publishes.
func (p *identityProvider) GetServiceProvider(_ *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	response, err := h.NewClient(p.t).Try(http.MethodGet, entityID+"/metadata", nil)
	if err != nil {
		return nil, err
	}
	entity := new(saml.EntityDescriptor)
	return entity, xml.Unmarshal([]byte(response.Body), entity)
}

func (p *identityProvider) signOn(w http.ResponseWriter, r *http.Request) {
	login := r.PostFormValue("login")
	if r.URL.Query().Has("SAMLRequest") {
		r.Method = http.MethodGet
	}
	request, err := saml.NewIdpAuthnRequest(p.current(), r)
	if err == nil {
		err = request.Validate()
	}
	stored, known := p.members.Load(login)
	var response []byte
	if err == nil && known {
		response, err = stored.(member).respond(request)
	}
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	case !known:
		writeForm(w, "", r.PostForm)
	default:
		writeForm(w, request.ACSEndpoint.Location, url.Values{"SAMLResponse": {base64.StdEncoding.EncodeToString(response)}, "RelayState": {request.RelayState}})
	}
}

func (m member) respond(request *saml.IdpAuthnRequest) ([]byte, error) {
	session := &saml.Session{CreateTime: time.Now(), NameID: m.NameID, NameIDFormat: string(cmp.Or(m.Format, saml.PersistentNameIDFormat))}
	for pair := range slices.Chunk(m.Attributes, 2) {
		session.CustomAttributes = append(session.CustomAttributes, saml.Attribute{Name: pair[0], Values: []saml.AttributeValue{{Type: "xs:string", Value: pair[1]}}})
	}
	if err := (saml.DefaultAssertionMaker{}).MakeAssertion(request, session); err != nil {
		return nil, err
	}
	if m.BeforeSigning != nil {
		m.BeforeSigning(request.Assertion)
	}
	if !m.Encrypted {
		request.SPSSODescriptor.KeyDescriptors = nil
	}
	if m.UnsignedAssertion {
		request.AssertionEl = request.Assertion.Element()
	}
	if err := request.MakeResponse(); err != nil {
		return nil, err
	}
	response := request.ResponseEl
	if m.UnsignedResponse {
		response.RemoveChild(response.SelectElement("Signature"))
	}
	if m.AfterSigning != nil {
		m.AfterSigning(response)
	}
	return etree.NewDocumentWithRoot(response).WriteToBytes()
}
