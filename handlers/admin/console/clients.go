package console

import (
	"encoding/base64"
	"io"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/preset"
)

func clientsSection() section {
	rotate := func(req *request) error { return postForClientSecret(req, req.apiPath("secrets"), nil) }
	list := &page{show: showClients, actions: map[string]action{"create": {do: createClient}}}
	item := &page{show: showClient, actions: map[string]action{
		"save":   parsingSaveAction(parseClientForm),
		"upload": {do: uploadLogo},
		"remove": {do: func(req *request) error { return setLogo(req, nil) }},
		"rotate": {confirm: "ask.rotate_client", do: rotate},
		"delete": deleteAction("ask.delete_client"),
	}}
	return adminSection("clients", list, item)
}

// sourceCell says where a client or a webhook comes from.
func sourceCell(source string) cell {
	switch source {
	case admin.SourceUnverified:
		return badgeCell("source.unverified", "warn")
	case admin.SourceConfig:
		return badgeCell("source.config", "")
	}
	return badgeCell("source.stored", "")
}

func showClients(req *request) (*screen, error) {
	clients, err := pagedTable(req, req.apiPath(), []string{"client", "profile", "source"}, func(c admin.Client) row {
		return rowOf(cell{Text: c.ID, URL: urlOf(req.section, c.ID), Note: c.Name}, textCell(c.Profile), sourceCell(c.Source))
	})
	if err != nil {
		return nil, err
	}
	create := req.form("create", append(appFields("", ""),
		field{Name: "name", Kind: "text", Hint: "client_name"},
		field{Name: "client_id", Kind: "text", Hint: "client_id"},
		selectField("profile", "", profileNames()...),
		field{Name: "redirect_uris", Kind: "area", Hint: "redirect_uris"},
		checkboxField("public", false),
		checkboxField("http_redirects", false),
	)...)
	return &screen{Cards: []card{{Lead: "clients", Table: clients}, {Heading: "new_client", Form: create}}}, nil
}

func createClient(req *request) error {
	body := admin.NewClient{ID: req.postedText("client_id"), Profile: req.postedText("profile")}
	body.App = new(req.postedText("app"))
	body.AppURL = new(req.postedText("app_url"))
	body.HTTPRedirects = new(req.postedCheckbox("http_redirects"))
	body.Name = new(req.postedText("name"))
	body.RedirectURIs = new(req.postedList("redirect_uris", bySpaces))
	p := preset.Find(*body.App)
	namedByPreset := p != nil && p.Name != ""
	if *body.Name == "" && body.ID == "" && !namedByPreset {
		return web.Refuse(http.StatusBadRequest, "", "name: give one, which people see when they sign in to the app")
	}
	if req.postedCheckbox("public") { // else the profile or the preset decides
		body.Public = new(true)
	}
	return postForClientSecret(req, req.apiPath(), body)
}

// postForClientSecret makes a call whose reply has a new secret, unless the client is public, and shows that secret.
func postForClientSecret(req *request, path string, body any) error {
	var c admin.Client
	if err := req.callAPI(http.MethodPost, path, body, &c); err != nil {
		return err
	}
	clientPage := urlOf(req.section, c.ID)
	if c.Secret == "" {
		return req.redirectDone(clientPage)
	}
	return req.showOnce(secretPage{Message: "once.secret", Subject: c.ID, Secret: c.Secret, Next: clientPage, Setup: setupOf(c), Warnings: c.Warnings})
}

func showClient(req *request) (*screen, error) {
	c, err := get[admin.Client](req, req.apiPath())
	if err != nil {
		return nil, err
	}
	summary := []fact{
		{"name", textCell(c.Name)},
		{"profile", textCell(c.Profile)},
		{"source", sourceCell(c.Source)},
		{"redirect_uris", textCell(c.RedirectURIs...)},
	}
	if len(c.Claims) > 0 {
		summary = append(summary, fact{"claim", cell{Text: strings.Join(c.ClaimLines(), "\n"), Code: true}})
	}
	cards := []card{{Heading: "settings_to_copy", Facts: settingsToCopy(req.site, c)}}
	if c.Setup != nil {
		cards = []card{{Heading: "settings_to_copy", Setup: setupOf(c)}, {Heading: "endpoints", Facts: settingsToCopy(req.site, c)}}
	}
	switch {
	case c.Source == admin.SourceConfig:
		cards = append(cards, card{Lead: "configured", Image: c.LogoURL, Facts: summary})
	case c.Source == admin.SourceUnverified:
		cards = append(cards, card{Facts: summary}, dangerCard(req.confirmButton("delete")))
	case c.Public, c.HasKeys():
		cards = append(cards, card{Form: clientForm(req, c)}, logoCard(req, c), dangerCard(req.confirmButton("delete")))
	default:
		cards = append(cards, card{Form: clientForm(req, c)}, logoCard(req, c), dangerCard(req.confirmButton("rotate"), req.confirmButton("delete")))
	}
	return &screen{Title: c.ID, Warnings: c.Warnings, Cards: cards}, nil
}

func logoCard(req *request, c admin.Client) card {
	upload := req.form("upload", field{Name: "logo", Kind: "file", Hint: "logo", Required: true})
	upload.Secondary = true
	upload.Uploads = true
	logo := card{Heading: "logo", Image: c.LogoURL, Form: upload}
	if c.LogoURL != "" {
		logo.Buttons = []button{req.postButton("remove")}
	}
	return logo
}

func uploadLogo(req *request) error {
	noFile := web.Refuse(http.StatusBadRequest, "", "logo: choose an image file")
	file, _, err := req.r.FormFile("logo") // the router has bounded the body
	if err != nil {
		return noFile.Because(err)
	}
	defer file.Close()
	image, err := io.ReadAll(file)
	if err != nil || len(image) == 0 {
		return noFile.Because(err)
	}
	return setLogo(req, image)
}

func setLogo(req *request, image []byte) error {
	return req.change(http.MethodPatch, req.apiPath(), admin.ClientChange{Logo: new(base64.StdEncoding.EncodeToString(image))})
}

// setup is the data of the template "setup".
type setup struct {
	*preset.Setup
	// NotShown is the value that stands for the secret, and so gets no button to copy it.
	NotShown string
}

// setupOf returns nil for a client without a preset.
func setupOf(c admin.Client) *setup {
	if c.Setup == nil {
		return nil
	}
	return &setup{Setup: c.Setup, NotShown: admin.SecretNotShown}
}

// settingsToCopy lists what the app's own configuration needs.
func settingsToCopy(site *web.Site, c admin.Client) []fact {
	if client.Profile(c.Profile).Rules().ExternalAuth {
		return []fact{
			copyableFact("client_id", c.ID),
			copyableFact("authorize_url", site.URL("/external-auth/authorize")),
			copyableFact("token_url", site.URL("/api/v2/external-auth/token")),
			copyableFact("userinfo_url", site.URL("/api/v1/users/me")),
		}
	}
	return []fact{
		copyableFact("client_id", c.ID),
		copyableFact("issuer", site.Issuer),
		copyableFact("discovery_url", site.URL("/.well-known/openid-configuration")),
		copyableFact("authorize_url", site.URL("/oauth/authorize")),
		copyableFact("token_url", site.URL("/oauth/token")),
		copyableFact("userinfo_url", site.URL("/oauth/userinfo")),
	}
}

func profileNames() []string {
	var names []string
	for _, profile := range client.Profiles {
		names = append(names, string(profile))
	}
	return names
}
