package harness

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/oauth2"
)

const githubID, githubSecret = "github-client-id", "github-client-secret"

// GitHubUser is someone with an account at the stand-in.
type GitHubUser struct {
	ID          int64
	Login, Name string
	// Emails are verified, primary first.
	Emails, UnverifiedEmails []string
	// Orgs are logins, and Teams are "org/slug".
	Orgs, Teams []string
}

// GitHub stands in for GitHub Enterprise Server, quirks included: a form-encoded
// token reply by default, errors with status 200, a required User-Agent, scopes
// and paged lists.
type GitHub struct {
	*httptest.Server
	mu     sync.Mutex
	users  map[string]GitHubUser
	grants map[string]githubGrant
}

type githubGrant struct {
	login   string
	request url.Values
}

// StartGitHub starts a stand-in.
func StartGitHub(t testing.TB, users ...GitHubUser) *GitHub {
	g := &GitHub{users: map[string]GitHubUser{}, grants: map[string]githubGrant{}}
	for _, user := range users {
		g.Put(user)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/login/oauth/authorize", g.authorize)
	mux.HandleFunc("POST /login/oauth/access_token", g.exchange)
	mux.HandleFunc("GET /api/v3/", g.api)
	g.Server = httptest.NewServer(mux)
	t.Cleanup(g.Close)
	return g
}

// Put adds or replaces a user.
func (g *GitHub) Put(user GitHubUser) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users[user.Login] = user
}

// Provider returns the config of a provider named github, with any more lines.
func (g *GitHub) Provider(lines ...string) string {
	return fmt.Sprintf("\nprovider github {\nclient_id %s\nclient_secret %s\nbase_url %s\n%s\n}\n", githubID, githubSecret, g.URL, strings.Join(lines, "\n"))
}

// SignIn goes from Postern's sign-in page through the stand-in, and follows redirects.
func (g *GitHub) SignIn(c *Client, loginPage *Response, login string) *Response {
	c.T.Helper()
	return c.Press(c.Press(loginPage, "Continue with GitHub"), "Authorize", "login", login)
}

func (g *GitHub) authorize(w http.ResponseWriter, r *http.Request) {
	request := r.URL.Query()
	if request.Get("client_id") != githubID || request.Get("code_challenge_method") != "S256" {
		http.NotFound(w, r)
		return
	}
	if r.Method == http.MethodGet {
		w.Header().Set("Content-Type", "text/html")
		_, _ = fmt.Fprint(w, `<form method="post"><input name="login"><button>Authorize</button><button name="deny" value="1">Deny</button></form>`)
		return
	}
	response := url.Values{"state": {request.Get("state")}, "error": {"access_denied"}}
	if r.PostFormValue("deny") == "" {
		With(response, "error", "", "iss", g.URL+"/login/oauth", "code", g.remember(githubGrant{login: r.PostFormValue("login"), request: request}))
	}
	http.Redirect(w, r, request.Get("redirect_uri")+"?"+response.Encode(), http.StatusFound)
}

func (g *GitHub) remember(grant githubGrant) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	key := rand.Text()
	g.grants[key] = grant
	return key
}

func (g *GitHub) exchange(w http.ResponseWriter, r *http.Request) {
	g.mu.Lock()
	grant, known := g.grants[r.PostFormValue("code")]
	delete(g.grants, r.PostFormValue("code"))
	g.mu.Unlock()

	reply := map[string]string{"error": "bad_verification_code"}
	if known && r.PostFormValue("client_id") == githubID && r.PostFormValue("client_secret") == githubSecret &&
		oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) == grant.request.Get("code_challenge") {
		reply = map[string]string{"access_token": "gho_" + g.remember(grant), "token_type": "bearer", "scope": strings.ReplaceAll(grant.request.Get("scope"), " ", ",")}
	}
	if r.Header.Get("Accept") == "application/json" {
		writeJSON(w, reply)
		return
	}
	form := url.Values{}
	for name, value := range reply {
		form.Set(name, value)
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded")
	_, _ = fmt.Fprint(w, form.Encode())
}

type githubItem struct {
	ID           int64       `json:"id,omitempty"`
	Login        string      `json:"login,omitempty"`
	Name         *string     `json:"name"`
	Email        string      `json:"email,omitempty"`
	Primary      bool        `json:"primary"`
	Verified     bool        `json:"verified"`
	Slug         string      `json:"slug,omitempty"`
	Organization *githubItem `json:"organization,omitempty"`
}

func (g *GitHub) api(w http.ResponseWriter, r *http.Request) {
	g.mu.Lock()
	grant, known := g.grants[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer gho_")]
	user := g.users[grant.login]
	g.mu.Unlock()

	path := strings.TrimPrefix(r.URL.Path, "/api/v3/user")
	scope := map[string]string{"/emails": "user:email", "/orgs": "read:org", "/teams": "read:org"}[path]
	switch {
	case !known || user.ID == 0:
		w.WriteHeader(http.StatusUnauthorized)
	case r.UserAgent() == "" || !strings.Contains(grant.request.Get("scope"), scope):
		w.WriteHeader(http.StatusForbidden)
	case path == "" && user.Name == "":
		writeJSON(w, githubItem{ID: user.ID, Login: user.Login})
	case path == "":
		writeJSON(w, githubItem{ID: user.ID, Login: user.Login, Name: &user.Name})
	default:
		g.writePage(w, r, user.list(path))
	}
}

func (u GitHubUser) list(path string) []githubItem {
	items := []githubItem{}
	switch path {
	case "/emails":
		for _, email := range u.UnverifiedEmails {
			items = append(items, githubItem{Email: email, Primary: len(u.Emails) == 0})
		}
		for i := len(u.Emails) - 1; i >= 0; i-- { // the primary one need not come first
			items = append(items, githubItem{Email: u.Emails[i], Primary: i == 0, Verified: true})
		}
	case "/orgs":
		for _, org := range u.Orgs {
			items = append(items, githubItem{Login: org})
		}
	case "/teams":
		for _, team := range u.Teams {
			org, slug, _ := strings.Cut(team, "/")
			items = append(items, githubItem{Slug: slug, Organization: &githubItem{Login: org}})
		}
	}
	return items
}

func (g *GitHub) writePage(w http.ResponseWriter, r *http.Request, items []githubItem) {
	size, err := strconv.Atoi(r.FormValue("per_page"))
	if err != nil {
		size = 30
	}
	page, _ := strconv.Atoi(r.FormValue("page"))
	size, page = min(size, 100), max(page, 1)
	if page*size < len(items) {
		w.Header().Set("Link", fmt.Sprintf(`<%s%s?per_page=%d&page=%d>; rel="next"`, g.URL, r.URL.Path, size, page+1))
	}
	writeJSON(w, items[min(len(items), (page-1)*size):min(len(items), page*size)])
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value)
}
