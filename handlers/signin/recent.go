package signin

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/session"
)

// Confirmed reports whether a visitor may change how their account signs in:
// that takes a recent sign-in, with a second factor if the account has any. If
// not, it has sent them to give what is missing and then go to back.
func Confirmed(site *web.Site, w http.ResponseWriter, r *http.Request, visitor *access.Caller, back string) (bool, error) {
	set, err := site.Factors.Of(r.Context(), visitor.Person.ID)
	if err != nil {
		return false, err
	}
	recent := handler{site}.recent(visitor.Session.Proof)
	if recent && (visitor.MFA || !set.Any()) {
		return true, nil
	}
	return false, web.Login{Return: back, Fresh: !recent, SecondFactor: set.Any(), Hint: visitor.Person.Username}.Start(w, r)
}

func (h handler) recent(proof session.Proof) bool {
	return h.Store.Now().Sub(proof.AuthTime) <= web.RecentSignIn
}
