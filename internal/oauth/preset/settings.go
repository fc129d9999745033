package preset

import (
	"cmp"
	"strings"
)

const (
	secretPlaceholder = "{client_secret}"
	// unknownURL stands in for {url} where a client has redirect URIs of its own in place of an address.
	unknownURL = "(the app's address)"
)

// Setting is something to enter in an app, under the app's own name for it.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// isSecret reports whether the value is the secret alone, in quotes or not.
func (s Setting) isSecret() bool { return strings.Trim(s.Value, `"`) == secretPlaceholder }

// Values are what the placeholders in a preset's settings stand for.
type Values struct {
	Issuer, URL, ClientID, ClientSecret string
}

// Setup is what to enter in an app for one client.
type Setup struct {
	Where    string    `json:"where"`
	Settings []Setting `json:"settings"`
	Notes    []string  `json:"notes,omitempty"`
}

// Setup fills in {issuer}, {url}, {client_id} and {client_secret}. For a client without
// a secret, the secret's own setting is left out, and within a longer value it is empty.
func (p *Preset) Setup(v Values) Setup {
	fill := strings.NewReplacer(
		"{issuer}", v.Issuer,
		"{url}", cmp.Or(v.URL, unknownURL),
		"{client_id}", v.ClientID,
		secretPlaceholder, v.ClientSecret,
	)
	setup := Setup{Where: fill.Replace(p.Where)}
	for _, setting := range p.Settings {
		if setting.isSecret() && v.ClientSecret == "" {
			continue
		}
		setup.Settings = append(setup.Settings, Setting{Name: setting.Name, Value: fill.Replace(setting.Value)})
	}
	for _, note := range p.Notes {
		setup.Notes = append(setup.Notes, fill.Replace(note))
	}
	return setup
}
