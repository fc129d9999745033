package preset

import (
	"strings"
)

// Setting is something to enter in an app, under the app's own name for it.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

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

const secretPlaceholder = "{client_secret}"

// Setup fills in {issuer}, {url}, {client_id} and {client_secret}. For a client without
// a secret, the secret's own setting is left out, and within a longer value it is empty.
func (p *Preset) Setup(v Values) Setup {
	fill := strings.NewReplacer("{issuer}", v.Issuer, "{url}", v.URL, "{client_id}", v.ClientID, secretPlaceholder, v.ClientSecret)
	setup := Setup{Where: fill.Replace(p.Where)}
	for _, setting := range p.Settings {
		if setting.Value == secretPlaceholder && v.ClientSecret == "" {
			continue
		}
		setup.Settings = append(setup.Settings, Setting{Name: setting.Name, Value: fill.Replace(setting.Value)})
	}
	for _, note := range p.Notes {
		setup.Notes = append(setup.Notes, fill.Replace(note))
	}
	return setup
}
