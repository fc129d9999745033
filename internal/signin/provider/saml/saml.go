// Package saml signs people in with a SAML 2.0 identity provider.
package saml

import (
	"context"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/store"
)

const signatureMethod = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"

// Config describes both ends.
type Config struct {
	// EntityID and CallbackURL are Postern's.
	EntityID    string
	CallbackURL url.URL
	// The identity provider's metadata is at MetadataURL, or else it is MetadataXML.
	MetadataURL string
	MetadataXML []byte
	Mapping     provider.Mapping
}

// Provider is Postern as the service provider of one identity provider.
type Provider struct {
	config   Config
	metadata provider.Document[saml.EntityDescriptor]
	store    *store.Store
	key      *store.Cached[keyPair]
}

// New returns the provider.
func New(config Config) (*Provider, error) {
	p := &Provider{config: config}
	p.metadata.Fetch = p.readMetadata
	if config.MetadataURL != "" {
		return p, nil
	}
	_, err := parseMetadata(config.MetadataXML)
	return p, err
}

// refuse gives every bad response the same code, so that the browser learns
// nothing about a ciphertext from the way in which it failed.
func refuse(format string, args ...any) error {
	return fault.Coded(fault.Invalid, "saml_error", fmt.Sprintf("the SAML response: "+format, args...))
}

func (p *Provider) serviceProvider(idp *saml.EntityDescriptor) *saml.ServiceProvider {
	return &saml.ServiceProvider{
		EntityID:    p.config.EntityID,
		AcsURL:      p.config.CallbackURL,
		IDPMetadata: idp,
		// The library's default asks for a name that changes at every sign-in.
		AuthnNameIDFormat:                saml.UnspecifiedNameIDFormat,
		AssertionConsumerServiceBindings: []string{saml.HTTPPostBinding},
		MetadataOmitValidUntil:           true,
		RejectUnknownConditions:          true,
		RejectExpiredIDPMetadata:         true,
		// In metadata a certificate only carries a key (Metadata Interoperability Profile).
		IgnoreCertificateExpiry: true,
	}
}

func requestID(attempt provider.Attempt) string { return "id-" + attempt.Nonce }

// Begin implements [provider.Provider].
func (p *Provider) Begin(ctx context.Context, attempt provider.Attempt) (provider.AuthRequest, error) {
	idp, err := p.metadata.Get(ctx)
	if err != nil {
		return provider.AuthRequest{}, err
	}
	sp := p.serviceProvider(idp)
	if attempt.Fresh {
		sp.ForceAuthn = &attempt.Fresh
	}
	if wanted := idp.IDPSSODescriptors[0].WantAuthnRequestsSigned; wanted != nil && *wanted {
		if err := p.addKey(ctx, sp); err != nil {
			return provider.AuthRequest{}, err
		}
	}
	location, binding := signOnService(idp)
	// Asked for a redirect, the library does not sign yet, so the id can still be set.
	request, err := sp.MakeAuthenticationRequest(location, saml.HTTPRedirectBinding, saml.HTTPPostBinding)
	if err != nil {
		return provider.AuthRequest{}, fmt.Errorf("making the AuthnRequest: %w", err)
	}
	request.ID = requestID(attempt)
	if binding == saml.HTTPPostBinding {
		return postRequest(sp, request, attempt.State)
	}
	target, err := request.Redirect(attempt.State, sp)
	if err != nil {
		return provider.AuthRequest{}, fmt.Errorf("encoding the AuthnRequest: %w", err)
	}
	if attempt.Hint != "" {
		// SAML has no hint. Some providers understand this parameter, and the rest ignore it.
		target.RawQuery += "&login_hint=" + url.QueryEscape(attempt.Hint)
	}
	return provider.AuthRequest{URL: target.String()}, nil
}

func postRequest(sp *saml.ServiceProvider, request *saml.AuthnRequest, state string) (provider.AuthRequest, error) {
	if sp.SignatureMethod != "" {
		if err := sp.SignAuthnRequest(request); err != nil {
			return provider.AuthRequest{}, fmt.Errorf("signing the AuthnRequest: %w", err)
		}
	}
	document := etree.NewDocumentWithRoot(request.Element())
	encoded, err := document.WriteToBytes()
	if err != nil {
		return provider.AuthRequest{}, fmt.Errorf("encoding the AuthnRequest: %w", err)
	}
	form := url.Values{"SAMLRequest": {base64.StdEncoding.EncodeToString(encoded)}, "RelayState": {state}}
	return provider.AuthRequest{URL: request.Destination, Form: form}, nil
}

// Finish implements [provider.Provider].
func (p *Provider) Finish(ctx context.Context, attempt provider.Attempt, response url.Values) (directory.Assertion, error) {
	document, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(response.Get("SAMLResponse")), ""))
	if err != nil {
		return directory.Assertion{}, refuse("it is not base64")
	}
	assertion, err := p.verifyResponse(ctx, document, requestID(attempt))
	if err != nil && isTooOld(document) {
		return directory.Assertion{}, fmt.Errorf("%w: %w", err, provider.ErrStale)
	}
	if err != nil {
		return directory.Assertion{}, err
	}
	if err := p.rejectReplay(ctx, assertion, requestID(attempt)); err != nil {
		return directory.Assertion{}, err
	}
	return toAssertion(assertion, p.config.Mapping)
}

// isTooOld reads only the time on the outside of a response, so it tells nothing about a ciphertext.
func isTooOld(document []byte) bool {
	var response struct {
		IssueInstant time.Time `xml:",attr"`
	}
	err := xml.Unmarshal(document, &response) //nolint:gosec // reads one time, which can only start a new sign-in
	if err != nil || response.IssueInstant.IsZero() {
		return false
	}
	return time.Since(response.IssueInstant) > saml.MaxIssueDelay
}

// verifyResponse returns the assertion of a signed response to the given request.
func (p *Provider) verifyResponse(ctx context.Context, document []byte, requestID string) (*saml.Assertion, error) {
	idp, err := p.metadata.Get(ctx)
	if err != nil {
		return nil, err
	}
	sp := p.serviceProvider(idp)
	if err := p.addKey(ctx, sp); err != nil {
		return nil, err
	}
	assertion, err := sp.ParseXMLResponse(document, []string{requestID}, sp.AcsURL)
	if errors.Is(err, saml.ErrInvalidSignature) || errors.Is(err, saml.ErrUntrustedCertificate) {
		// The identity provider may have a new key.
		if newer := p.metadata.Newer(ctx, idp); newer != nil {
			sp.IDPMetadata = newer
			assertion, err = sp.ParseXMLResponse(document, []string{requestID}, sp.AcsURL)
		}
	}
	if invalid, ok := errors.AsType[*saml.InvalidResponseError](err); ok {
		err = invalid.PrivateErr // its public text gives no reason
	}
	if err != nil {
		return nil, refuse("%.300s", err)
	}
	return assertion, nil
}
