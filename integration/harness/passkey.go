package harness

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"

	"github.com/chromedp/chromedp"
)

// PasskeyOptions is what the server asks of an authenticator.
type PasskeyOptions struct {
	PublicKey struct {
		Challenge        string
		AllowCredentials []struct{ ID string }
	}
}

// PasskeyOptions begins a sign-in by passkey. The name may be empty.
func (s *Server) PasskeyOptions(c *Client, name string) PasskeyOptions {
	s.T.Helper()
	return Decode[PasskeyOptions](c.Get(s.Auth("/login/passkey/options?username=" + url.QueryEscape(name))).Expect(http.StatusOK))
}

// Sign has the browser's authenticator answer a challenge that another client holds.
func (c *Chromium) Sign(o PasskeyOptions, verification string) url.Values {
	c.T.Helper()
	publicKey, err := json.Marshal(map[string]string{"challenge": o.PublicKey.Challenge, "userVerification": verification})
	Must(c.T, err)
	script := fmt.Sprintf(`navigator.credentials.get({publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(%s)}).then(JSON.stringify)`, publicKey)
	answer, err := chromedp.Run(c.Ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	Must(c.T, err)
	return url.Values{"credential": {answer}}
}
