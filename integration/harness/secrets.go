package harness

import (
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Secrets collects what must not turn up in a log. It is safe in any goroutine.
type Secrets struct{ byValue sync.Map }

// Add notes one secret, under a name for the report.
func (s *Secrets) Add(name, value string) { s.byValue.Store(value, name) }

// Watch notes, from now on, every cookie that a client is given and every credential that it sends in a URL or a form.
func (s *Secrets) Watch(c *Client) *Client {
	c.HTTP.Transport = watchedTransport{s}
	return c
}

type watchedTransport struct{ secrets *Secrets }

var secretFields = []string{"code", "postern_code", "token", "id_token", "id_token_hint", "SAMLResponse", "csrf_token", "recovery_code", "password"}

func (w watchedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	var form url.Values
	if r.GetBody != nil {
		body, _ := r.GetBody()
		text, _ := io.ReadAll(body)
		form, _ = url.ParseQuery(string(text))
	}
	for _, name := range secretFields {
		for _, value := range slices.Concat(r.URL.Query()[name], form[name]) {
			w.note(name+" at "+r.URL.Path, value)
		}
	}
	response, err := Transport.RoundTrip(r)
	if err == nil {
		for _, cookie := range response.Cookies() {
			w.note("cookie "+cookie.Name, cookie.Value)
		}
	}
	return response, err
}

// note leaves out values such as a count or a six-digit code, which a log may hold by chance.
func (w watchedTransport) note(name, value string) {
	if len(value) >= tellingLength {
		w.secrets.Add(name, value)
	}
}

// tellingLength is how much of its end stands for a secret. That is a JWT's signature.
const tellingLength = 16

// FoundIn names the secrets that a log holds, however often they were escaped, each with its line.
func (s *Secrets) FoundIn(log string) (found []string, searched int) {
	var plain []string
	for line := range strings.Lines(log) {
		plain = append(plain, percentEscape.ReplaceAllStringFunc(line, func(escape string) string {
			char, _ := hex.DecodeString(escape[len(escape)-2:])
			return string(char)
		}))
	}
	for value, name := range s.byValue.Range {
		text := fmt.Sprint(value)
		end := text[max(0, len(text)-tellingLength):]
		if i := slices.IndexFunc(plain, func(line string) bool { return strings.Contains(line, end) }); i >= 0 {
			found = append(found, fmt.Sprintf("%s: %s", name, plain[i]))
		}
		searched++
	}
	return found, searched
}

var percentEscape = regexp.MustCompile(`%(25)*[0-9A-Fa-f]{2}`)
