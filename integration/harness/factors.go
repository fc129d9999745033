package harness

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
)

// The headings of the pages that ask for a second factor, and for enrolment.
const (
	SecondFactorPrompt = "Confirm that it is you"
	EnrolmentPrompt    = "Set up a second factor"
)

const totpPeriod = 30

var (
	shownSecret       = regexp.MustCompile(`(?:[A-Z2-7]{4} ){7}[A-Z2-7]{4}`)
	shownRecoveryCode = regexp.MustCompile(`\b[a-z2-7]{4}(?:-[a-z2-7]{4}){3}\b`)
)

// Authenticator is a person's authenticator app, and the codes that they saved.
type Authenticator struct {
	t             testing.TB
	Secret        string
	RecoveryCodes []string
	lastStep      int64
}

// ScanTOTP sets an app up from the text of a page that offers a secret.
func ScanTOTP(t testing.TB, page string) *Authenticator {
	t.Helper()
	secret := shownSecret.FindString(page)
	if secret == "" {
		t.Fatalf("the page offers no secret:\n%s", page[max(0, len(page)-1500):])
	}
	return &Authenticator{t: t, Secret: strings.ReplaceAll(secret, " ", "")}
}

// RecoveryCodes returns those in the text of a page.
func RecoveryCodes(page string) []string { return shownRecoveryCode.FindAllString(page, -1) }

// EnrolTOTP gives a client's account an app, and leaves its session stepped up.
// The client has signed in lately, and the account has no factor yet.
func (s *Server) EnrolTOTP(c *Client) *Authenticator {
	s.T.Helper()
	app, _ := Enrol(c, c.Open(s.Auth("/login?mfa=1&return=/account")))
	return app
}

// Enrol completes the enrolment page, and returns where the sign-in then leads.
func Enrol(c *Client, page *Response) (*Authenticator, *Response) {
	c.T.Helper()
	app := ScanTOTP(c.T, page.Expect(http.StatusOK, EnrolmentPrompt).Body)
	saved := c.Press(page, "Turn on", "code", app.Code()).Expect(http.StatusOK, "Save your recovery codes")
	app.RecoveryCodes = RecoveryCodes(saved.Body)
	return app, c.Press(saved, "Continue")
}

// Code returns a code that has not been used. The third within 30 seconds must wait.
func (a *Authenticator) Code() string {
	a.t.Helper()
	for !a.hasCode() {
		time.Sleep(100 * time.Millisecond)
	}
	a.lastStep = max(a.lastStep+1, time.Now().Unix()/totpPeriod)
	code, err := totp.GenerateCode(a.Secret, time.Unix(a.lastStep*totpPeriod, 0))
	Must(a.t, err)
	return code
}

// hasCode counts on the server taking the next step's code too.
func (a *Authenticator) hasCode() bool { return a.lastStep <= time.Now().Unix()/totpPeriod }

// Answer gives the second factor that a page asks for, and follows redirects.
// It spends a recovery code rather than wait for the app's next.
func (a *Authenticator) Answer(c *Client, page *Response) *Response {
	c.T.Helper()
	page.Expect(http.StatusOK, SecondFactorPrompt)
	if a.hasCode() || len(a.RecoveryCodes) == 0 {
		return c.Press(page, "Verify", "code", a.Code())
	}
	code := a.RecoveryCodes[0]
	a.RecoveryCodes = a.RecoveryCodes[1:]
	return c.Press(page, "Use recovery code", "recovery_code", code)
}
