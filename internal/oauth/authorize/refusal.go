package authorize

import (
	"fmt"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// DescribeUnknownClient is the error_description for a client_id that names no client.
func DescribeUnknownClient(clients *client.Registry, id string) string {
	if clients.MayBeSecret(id) {
		return "client_id names no registered client, and is not quoted since it could be a secret. Correct the id in the app, or add a `client` with it."
	}
	fix := "Add a `client` with that id, or correct the id in the app."
	if client.IsWebURL(id) {
		fix = "It needs `metadata_documents` in `unknown_clients`, and a document that can be used."
	}
	return fmt.Sprintf("client_id %s names no registered client. %s", param.Quote(id), fix)
}

// RefuseRedirectURI refuses a redirect_uri that the client does not accept.
func RefuseRedirectURI(c *client.Client, uri string) error {
	fix := "Add it there, exactly as it is."
	switch {
	case c.Unverified:
		fix = "The client has to list it when it introduces itself."
	case c.NeedsHTTPRedirects(uri):
		fix = "Set the app to its https address, or add this one there and set `http_redirects`."
	case c.AppURL != "":
		fix = "Add it there, or correct the address in `app`."
	}
	return param.Invalid(fmt.Sprintf("redirect_uri %s is not one of the client's `redirect_uris`. %s", param.Quote(uri), fix))
}

func refuseMissingPKCE(c *client.Client) error {
	fix := "Turn PKCE on in the app, or set `pkce optional` or `app generic` on the client."
	switch {
	case c.Unverified, c.Profile.Rules().PKCE == client.PKCEAlways:
		fix = "This kind of client must use PKCE."
	case !c.Confidential():
		fix = "Turn PKCE on in the app, or give the client a `secret` and `pkce optional`."
	case c.App != "":
		fix = "Turn PKCE on in the app, or set `pkce optional` in place of `pkce required`."
	}
	return param.Invalid("code_challenge is missing. " + fix)
}
