// Package presets replays the requests that each preset records of its app, against the built binary.
package presets

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// preset is the part of an entry of presets.json that a replay needs.
type preset struct {
	ID                   string    `json:"id"`
	BackchannelLogoutURI string    `json:"backchannel_logout_uri"`
	Requests             []request `json:"requests"`
}

// request is how one program signs in when it has the preset's settings. {url} is the app's address.
type request struct {
	// RedirectURIs are replayed one by one.
	RedirectURIs []string `json:"redirect_uris"`
	Scope        string   `json:"scope"`
	PKCE         bool     `json:"pkce"`
	Nonce        bool     `json:"nonce"`
	// Pushed is for an app that pushes its request (RFC 9126) wherever discovery offers that.
	Pushed bool `json:"pushed"`
	// Params are the further parameters of the authorization request.
	Params map[string]string `json:"params"`
	// ClientAuth says how the secret is sent: basic, post, or none for a program that has no secret.
	ClientAuth string `json:"auth"`

	// IDToken and Userinfo name the claims that the app reads in each, beside sub.
	IDToken  []string `json:"id_token"`
	Userinfo []string `json:"userinfo"`
	// AdminClaims are the claims that make an administrator of the app. Only the role <id>-admin may give them.
	AdminClaims map[string]any `json:"admin_claims"`

	// Logout is nil for an app that does not send the browser to Postern when a person signs out.
	Logout *logoutRequest `json:"logout"`
}

// logoutRequest says which of id_token_hint, client_id and post_logout_redirect_uri an app sends.
type logoutRequest struct {
	Hint        bool   `json:"hint"`
	ClientID    bool   `json:"client_id"`
	RedirectURI string `json:"redirect_uri"`
}

// UnmarshalJSON refuses a misspelt field, which would leave a check out.
func (r *request) UnmarshalJSON(data []byte) error {
	type fields request
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode((*fields)(r))
}

func readPresets(t *testing.T) []preset {
	data, err := os.ReadFile(filepath.Join(h.Root(t), "internal", "oauth", "preset", "presets.json"))
	h.Must(t, err)
	var presets []preset
	h.Must(t, json.Unmarshal(data, &presets))
	return presets
}
