package authorize

import (
	"context"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/urls"
	"github.com/postern-auth/postern/internal/validity"
)

// freshSignInWindow is how long a sign-in answers the request that asked for it.
const freshSignInWindow = 10 * time.Minute

// OpenID Connect Core §3.1.2.6 and RFC 6749 §4.1.2.1.
var (
	errLoginRequired       = fault.Coded(fault.Forbidden, "login_required", "The user has to sign in.")
	errInteractionRequired = fault.Coded(fault.Forbidden, "interaction_required", "The user has to give a second factor.")
	errOtherUser           = fault.Coded(fault.Forbidden, "login_required", "The user who signed in is not the one in id_token_hint.")
	errOtherOrganization   = fault.Coded(fault.Forbidden, "access_denied", "The account is not in the organization.")
)

// Step is what has to happen next to a request.
type Step string

// The steps, in the order in which they are owed.
const (
	SelectAccount Step = "select account"
	SignIn        Step = "sign in"
	// FreshSignIn is a sign-in for which no existing session will do.
	FreshSignIn  Step = "fresh sign-in"
	SecondFactor Step = "second factor"
	AskConsent   Step = "ask consent"
	// IssueCode may still end in [grant.ErrConsentRequired], since an earlier
	// consent is read in the transaction that stores the code.
	IssueCode Step = "issue code"
)

// authenticated is the absence of a step: the right person is signed in, recently and strongly enough.
const authenticated Step = ""

// NextStep says what a validated request is still owed, or refuses it. user is nil
// if nobody is signed in. approved says that the user has just approved this request.
func (s Service) NextStep(ctx context.Context, req *Request, user *User, approved bool) (Step, error) {
	step, err := s.authenticationStep(req, user)
	switch {
	case err != nil:
		return "", err
	case step == SecondFactor && req.Silent():
		return "", errInteractionRequired
	case step != authenticated && req.Silent():
		return "", errLoginRequired
	case step != authenticated:
		return step, nil
	}
	if err := s.Admit(ctx, req.Client, req.Scopes, user.Person); err != nil {
		return "", err
	}
	if req.prompts(promptConsent) && !approved {
		return AskConsent, nil
	}
	return IssueCode, nil
}

// authenticationStep returns the first step that the user owes, or [authenticated].
func (s Service) authenticationStep(req *Request, user *User) (Step, error) {
	if user == nil {
		return req.signedOutStep(), nil
	}
	age := s.Store.Now().Sub(user.Session.AuthTime)
	// A sign-in in answer to this request settles select_account and max_age.
	justSignedIn := user.Session.AuthTime.After(req.Progress.Began) && age < freshSignInWindow
	chosen := justSignedIn || user.Person.ID == req.Progress.ChosenAccountID
	if req.prompts(promptSelectAccount) && !chosen {
		return SelectAccount, nil
	}
	if mismatch := req.Mismatch(user.Person); mismatch != nil {
		if justSignedIn { // to ask again would loop
			return "", mismatch
		}
		return FreshSignIn, nil
	}
	tooOld := req.MaxAge != anyAge && age >= req.MaxAge
	if tooOld && !justSignedIn {
		return FreshSignIn, nil
	}
	if user.owesSecondFactor(s.DemandsSecondFactor(req)) {
		return SecondFactor, nil
	}
	return authenticated, nil
}

func (req *Request) signedOutStep() Step {
	switch {
	case req.prompts(promptSelectAccount):
		return SelectAccount
	case req.MaxAge == 0:
		return FreshSignIn
	}
	return SignIn
}

// Mismatch says why a person is not the one whom the client asked for, or returns nil.
func (req *Request) Mismatch(person *directory.Person) error {
	switch {
	case req.HintedAccountID != "" && req.HintedAccountID != person.ID:
		return errOtherUser
	case req.Organization.ID != "" && req.Organization.ID != person.Org.ID:
		return errOtherOrganization
	}
	return nil
}

// RenewsFor returns the account that a silent request names, if any. That account
// may answer though it is not the browser's current one, so that switching accounts
// in one app disturbs no other.
func (req *Request) RenewsFor() (accountID string) {
	if !req.Silent() {
		return ""
	}
	return req.HintedAccountID
}

// DemandsSecondFactor reports whether a request needs a second factor of whoever answers it.
func (s Service) DemandsSecondFactor(req *Request) bool {
	return slices.Contains(multiFactorACRs, req.ACR) || s.includesMFAResource(req.Resources)
}

// OwesSecondFactor reports whether a user must give a second factor before giving some access.
func (s Service) OwesSecondFactor(user *User, access RequestedAccess) bool {
	return user.owesSecondFactor(s.includesMFAResource(access.Resources))
}

func (s Service) includesMFAResource(resources []string) bool {
	return len(grant.Intersect(urls.ResourceKeys(resources), s.MFAResources)) > 0
}

func (u *User) owesSecondFactor(demanded bool) bool {
	return validity.OwesSecondFactor(u.Person, u.Session.MFA, demanded)
}

// Admit refuses a person who may not use the client with these scopes.
func (s Service) Admit(ctx context.Context, c *client.Client, scopes []string, person *directory.Person) error {
	if err := grant.MayApprove(c, person); err != nil {
		return err
	}
	if !c.Profile.Rules().ServesPlayers {
		return nil
	}
	_, err := grant.PlayerOf(s.Store.View(ctx), person, scopes)
	return err
}
