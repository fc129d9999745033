// Package preset knows what well-known apps need of their client, and what to
// enter in each app. All of it is in presets.json.
package preset

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"strings"
	"sync"

	"github.com/postern-auth/postern/internal/oauth/customclaim"
)

// Generic is the id of the preset for any ordinary web app.
const Generic = "generic"

// Preset is one app. In its URIs, {url} stands for the app's address.
type Preset struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Aliases are other spellings of the id.
	Aliases []string `json:"aliases,omitempty"`
	// Public marks an app that cannot keep a secret.
	Public bool `json:"public,omitempty"`
	// TrustsAnyEmail marks an app that opens its user with the same address, verified or not.
	// It is sent verified addresses only.
	TrustsAnyEmail bool `json:"trusts_any_email,omitempty"`

	RedirectURIs           []string `json:"redirect_uris,omitempty"`
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris,omitempty"`
	BackchannelLogoutURI   string   `json:"backchannel_logout_uri,omitempty"`
	// Scopes are those that the app must be granted beside the default ones.
	Scopes        []string            `json:"scopes,omitempty"`
	ImpliedScopes []string            `json:"implied_scopes,omitempty"`
	Claims        []customclaim.Claim `json:"claims,omitempty"`

	// Where says in which page or file of the app the Settings go.
	Where    string    `json:"where"`
	Settings []Setting `json:"settings"`
	// Notes are what else its operator must know.
	Notes []string `json:"notes,omitempty"`

	// Sources are the app's own documents and source files that the facts come from.
	Sources []string `json:"sources,omitempty"`
	// RunAgainst is the version of the real app that has signed in with the preset, if any has.
	RunAgainst string `json:"run_against,omitempty"`
	// Requests record what the app and its phone apps send and read. integration/presets replays them.
	Requests []json.RawMessage `json:"requests"`
}

//go:embed presets.json
var data []byte

var all = sync.OnceValue(func() []*Preset {
	var presets []*Preset
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&presets); err != nil {
		panic(fmt.Errorf("reading presets.json: %w", err))
	}
	return presets
})

// All returns every preset, [Generic] first. The caller must not modify them.
func All() []*Preset { return all() }

// IDs lists the ids of [All].
func IDs() []string {
	var ids []string
	for _, p := range all() {
		ids = append(ids, p.ID)
	}
	return ids
}

// Find returns the preset with an id or alias, or nil. Case, hyphens and underscores
// do not count. The caller must not modify the preset.
func Find(name string) *Preset { return byName()[foldName(name)] }

var byName = sync.OnceValue(func() map[string]*Preset {
	presets := map[string]*Preset{}
	for _, p := range all() {
		presets[foldName(p.ID)] = p
		for _, alias := range p.Aliases {
			presets[foldName(alias)] = p
		}
	}
	return presets
})

var separators = strings.NewReplacer("-", "", "_", "")

func foldName(name string) string { return separators.Replace(strings.ToLower(name)) }
