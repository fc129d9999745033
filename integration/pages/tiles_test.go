package pages

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/chromedp/chromedp"

	h "github.com/postern-auth/postern/integration/harness"
)

// tiledSites have icons in the folder that [writeIcons] fills.
const tiledSites = `
http://home.localhost:%PORT% {
	handle_path /wiki/* {
		postern_gate {
			title Wiki
			icon wiki.svg
		}
		reverse_proxy %APP%
	}
	handle /files/* {
		postern_gate {
			title "Shared files"
			icon files.svg
			basic
			token_header X-Files-Token
		}
		reverse_proxy %APP%
	}
}
http://accounts.localhost:%PORT% {
	postern_gate {
		title Bookkeeping
		require mfa
	}
	reverse_proxy %APP%
}
http://photos.localhost:%PORT% {
	postern_gate
	reverse_proxy %APP%
}`

func writeIcons(s *h.Server) {
	const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 40 40"><rect width="40" height="40" rx="9" fill="%s"/>` +
		`<path d="%s" fill="none" stroke="#fff" stroke-width="2.5" stroke-linejoin="round"/></svg>`
	for name, content := range map[string]string{
		"wiki.svg": fmt.Sprintf(icon, "#1f8a5b", "M20 14l-10-2v15l10 2 10-2V12zv15"),
		// This one is too large to be part of the page.
		"files.svg": fmt.Sprintf(icon, "#c2610c", "M10 12h8l2 3h10v13H10z") + strings.Repeat(" ", 8<<10),
	} {
		h.Must(s.T, os.WriteFile(filepath.Join(s.Dir, name), []byte(content), 0o600))
	}
}

func (i inspector) evaluate(script string) string {
	i.T.Helper()
	result, err := chromedp.Run(i.Ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	h.Must(i.T, err)
	return result
}

// inspectTiles goes from the tiles of [tiledSites] to a token, as dana.
func (i inspector) inspectTiles(s *h.Server) {
	getToken := func(name string) {
		i.Do("pressing the tile's button", chromedp.Click(fmt.Sprintf(`//li[.//strong=%q]//button`, name), chromedp.NodeVisible))
	}
	i.Open(s.Auth("/account"))
	i.expectImages(".tiles", 2)
	const secondClick = `String(document.querySelector(".tiles button").dispatchEvent(new MouseEvent("click", {detail: 2, cancelable: true})))`
	h.Equal(i.T, "a double click's second half counts", i.evaluate(secondClick), "false")

	getToken("Shared files")
	i.inspect("app-token-basic", "rclone config create")
	i.evaluate(`location.reload(); ""`)
	i.inspect("app-token-again", "You have already made this token")
	h.Equal(i.T, "tokens after a reload", strings.Count(s.Admin(http.MethodGet, "/users/dana/tokens", nil).Body, "Shared files"), 1)

	for language, done := range map[string]string{"de": "Fertig", "es": "Listo", "fr": "Terminé"} {
		i.visit("account-"+language, s.Auth("/account?ui_locales="+language), "Bookkeeping")
		i.Open(s.Auth("/account/tokens/app?ui_locales=" + language + "&url=" + s.URL("photos", "/")))
		i.submit()
		i.inspect("app-token-"+language, done)
	}
}
