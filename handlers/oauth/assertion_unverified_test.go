package oauth_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const agentURL = "https://agent.test/oauth/client.json"

// agentDocument is a metadata document that no cache may keep.
type agentDocument struct {
	fields  object
	fetches int
}

func (d *agentDocument) RoundTrip(*http.Request) (*http.Response, error) {
	d.fetches++
	w := httptest.NewRecorder()
	w.Header().Set("Cache-Control", "no-store")
	err := json.NewEncoder(w).Encode(d.fields)
	return w.Result(), err
}

// publishAgent serves a document with the fields that ChatGPT's has, but for its jwks_uri.
func (f *fixture) publishAgent(changes object) *agentDocument {
	document := &agentDocument{fields: object{
		"client_id": agentURL, "client_name": "Agent", "client_uri": "https://agent.test/", "logo_uri": "https://agent.test/logo.png",
		"redirect_uris": []string{callback}, "response_types": []string{"code"},
		"grant_types":                           []string{"authorization_code", "refresh_token", "urn:ietf:params:oauth:grant-type:jwt-bearer"},
		"token_endpoint_auth_method":            "private_key_jwt",
		"token_endpoint_auth_methods_supported": []string{"none", "private_key_jwt"},
		"token_endpoint_auth_signing_alg":       "RS256",
	}}
	maps.Copy(document.fields, changes)
	unknown := client.Unknown{Documents: true, Resources: []string{api}}
	storetest.Must(f.t, unknown.Normalize())
	f.Clients.AllowUnknown(unknown, &http.Client{Transport: document})
	return document
}

func TestADocumentsKeysAreThoseThatItHasNow(t *testing.T) {
	f := newFixture(t)
	first := f.newSigner(agentURL)
	document := f.publishAgent(object{"jwks": keySet(first)})
	f.expectInvalidClient(f.askAsService(first.credentials(nil)), "names no registered client")
	if document.fetches != 0 {
		t.Error("the token endpoint fetched a document that nobody has approved")
	}

	f.expectRefusal(f.push(first.credentials(nil), "code_challenge="), http.StatusBadRequest, "invalid_request", "PKCE")
	f.expectInvalidClient(f.push("client_id="+agentURL), "private_key_jwt")
	consent := f.browser.Get(f.pushed(agentURL, first.credentials(nil)))
	code := f.browser.Post("/oauth/consent", f.decision(consent, "approve")).ExpectRedirect("code=").Query().Get("code")
	f.expectInvalidClient(f.exchange(code, "client_id="+agentURL), "private_key_jwt")
	tokens := f.json(f.exchange(code, first.credentials(nil)), http.StatusOK)
	f.expectError(f.askAsService(first.credentials(nil)), http.StatusBadRequest, "unauthorized_client")

	second := f.newSigner(agentURL)
	document.fields["jwks"] = keySet(second)
	f.expectInvalidClient(f.refresh(tokens, first.credentials(nil)), "No public key")
	tokens = f.json(f.refresh(tokens, second.credentials(nil)), http.StatusOK)

	// Before its next approval and after it, what was given to a client with keys needs them.
	document.fields["token_endpoint_auth_method"] = "none"
	f.expectInvalidClient(f.refresh(tokens, "client_id="+agentURL))
	f.tokens(agentURL, "")
	f.expectError(f.refresh(tokens, "client_id="+agentURL), http.StatusBadRequest, "invalid_grant")
}

func TestADocumentsMethod(t *testing.T) {
	f := newFixture(t)
	const keysURL = "https://agent.test/oauth/jwks.json"
	for _, c := range []struct {
		preferred string
		supported []string
		wantURL   string
	}{
		{"private_key_jwt", []string{"none", "private_key_jwt"}, keysURL},
		{"private_key_jwt", nil, keysURL},
		{"", []string{"private_key_jwt"}, keysURL},
		{"", []string{"private_key_jwt", "none"}, ""},
		{"none", nil, ""},
		{"", nil, ""},
	} {
		f.publishAgent(object{"jwks_uri": keysURL, "token_endpoint_auth_method": c.preferred, "token_endpoint_auth_methods_supported": c.supported})
		agent, err := f.Clients.Resolve(t.Context(), agentURL)
		if err != nil || agent.JWKSURL != c.wantURL {
			t.Errorf("%+v: got %+v, %v", c, agent, err)
		}
	}
}

func (f *fixture) registerWithKeys(fields object) *webtest.Reply {
	metadata := object{"redirect_uris": []string{callback}, "token_endpoint_auth_method": "private_key_jwt"}
	maps.Copy(metadata, fields)
	body, err := json.Marshal(metadata)
	storetest.Must(f.t, err)
	return f.backend.Do(httptest.NewRequestWithContext(f.t.Context(), http.MethodPost, "/oauth/register", bytes.NewReader(body)))
}

func TestARegistrationWithKeysGetsNoSecret(t *testing.T) {
	f := newFixture(t)
	s := f.newSigner("")
	registered := f.json(f.registerWithKeys(object{"jwks": keySet(s)}), http.StatusCreated)
	f.expect(registered, object{"client_secret": nil, "token_endpoint_auth_method": "private_key_jwt"})
	s.clientID = registered.text("client_id")
	f.exchange(f.code("client_id="+s.clientID), s.credentials(nil)).Expect(http.StatusOK)

	for _, bad := range []object{
		{}, {"jwks": nil}, {"jwks": object{"kty": "oct", "k": "c2VjcmV0"}}, {"jwks": keySet(s), "jwks_uri": "https://agent.test/keys"},
		{"jwks_uri": "http://agent.test/keys"}, {"jwks_uri": "http://127.0.0.1/keys"}, {"jwks_uri": "https://localhost/keys"},
	} {
		f.expectRefusal(f.registerWithKeys(bad), http.StatusBadRequest, "invalid_client_metadata", "jwks")
	}
}
