package harness

import (
	"net/http"
	"regexp"
)

// User is an account, as the admin API takes and gives it.
type User struct {
	ID       string   `json:"id,omitempty"`
	Number   int64    `json:"number,omitempty"`
	Username string   `json:"username"`
	Email    string   `json:"email,omitempty"`
	Name     string   `json:"name,omitempty"`
	Roles    []string `json:"roles,omitempty"`
	Groups   []string `json:"groups,omitempty"`
}

// Admin calls the API on Caddy's admin endpoint. path follows /postern.
func (s *Server) Admin(method, path string, body any) *Response {
	s.T.Helper()
	return NewClient(s.T).SendJSON(method, "http://"+Loopback(s.AdminPort)+"/postern"+path, body)
}

// AddUser creates an account.
func (s *Server) AddUser(user User) User {
	s.T.Helper()
	return Decode[User](s.Admin(http.MethodPost, "/users", user).Expect(http.StatusCreated))
}

// Link returns a sign-in link.
func (s *Server) Link(username string) string {
	s.T.Helper()
	return Decode[struct{ URL string }](s.Admin(http.MethodPost, "/users/"+username+"/links", nil).Expect(http.StatusCreated)).URL
}

// SignIn returns a new client that has signed in through a link.
func (s *Server) SignIn(username string) *Client {
	s.T.Helper()
	c := NewClient(s.T)
	c.Press(c.Open(s.Link(username)), "Sign in").Expect(http.StatusOK)
	return c
}

// PersonalToken returns a new personal token.
func (s *Server) PersonalToken(username string, scopes ...string) string {
	s.T.Helper()
	body := struct {
		Scopes []string `json:"scopes,omitempty"`
	}{scopes}
	return Decode[struct{ Token string }](s.Admin(http.MethodPost, "/users/"+username+"/tokens", body).Expect(http.StatusCreated)).Token
}

var loggedLink = regexp.MustCompile(`https?://[^"\s]+/login/link\?token=[\w-]+`)

// FirstAdminLink waits for the link that the server logs.
func (s *Server) FirstAdminLink() string {
	s.T.Helper()
	Eventually(s.T, "the first administrator's link is logged", func() bool { return loggedLink.MatchString(s.Output()) })
	return loggedLink.FindString(s.Output())
}
