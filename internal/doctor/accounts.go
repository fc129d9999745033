package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/grant"
)

const (
	// lapseNotice is how long before and after its lapse a token is listed.
	lapseNotice = 14 * 24 * time.Hour
	// maxNamed is how many accounts or tokens a finding names.
	maxNamed = 20
)

func checkAccounts(ctx context.Context, c *core.Core) []Finding {
	unchecked, lapsing := uncheckedAccounts{core: c}, lapsingTokens{core: c}
	err := c.Directory.Each(ctx, func(account *directory.Account) error {
		unchecked.look(account)
		return lapsing.look(ctx, account)
	})
	findings := slices.Concat(unchecked.findings(), lapsing.findings())
	// Any other failure is the store's, which has a check of its own.
	if err != nil && ctx.Err() != nil {
		findings = append(findings, Finding{Check: "signup", Status: Warning, Detail: "not all accounts could be read in time", Fix: "Run doctor again when the store is less busy."})
	}
	return findings
}

// UncheckedAccounts finds the accounts that a change of a provider's `signup` has left outside its rule.
func UncheckedAccounts(ctx context.Context, c *core.Core) ([]Finding, error) {
	unchecked := uncheckedAccounts{core: c}
	err := c.Directory.Each(ctx, func(account *directory.Account) error {
		unchecked.look(account)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return unchecked.findings(), nil
}

// sample counts things, and keeps the first few.
type sample struct {
	count int
	first []string
}

func (s *sample) add(name string) {
	if s.count++; s.count <= maxNamed {
		s.first = append(s.first, name)
	}
}

func (s *sample) String() string {
	if more := s.count - len(s.first); more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(s.first, ", "), more)
	}
	return strings.Join(s.first, ", ")
}

func (s *sample) of(thing string) string {
	if s.count == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", s.count, thing)
}

type uncheckedAccounts struct {
	core  *core.Core
	found map[directory.RuleGap]*sample
}

func (u *uncheckedAccounts) look(account *directory.Account) {
	gap, found := u.core.Directory.RuleGapOf(account)
	if !found {
		return
	}
	if u.found == nil {
		u.found = map[directory.RuleGap]*sample{}
	}
	u.found[gap] = cmp.Or(u.found[gap], new(sample))
	u.found[gap].add(account.Username)
}

func (u *uncheckedAccounts) findings() []Finding {
	const decide = "ban each with `caddy postern user ban`, or keep it with `caddy postern user unsuspend`."
	var findings []Finding
	for gap, accounts := range u.found {
		finding := Finding{
			Check: "signup", Status: Warning,
			Detail: fmt.Sprintf("the signup rule of provider %s is not checked for %s that signed up before it: %s", gap.Provider, accounts.of("account"), accounts),
			Fix:    "Put the same condition in the `allow` lines of your gates and clients, and " + decide,
		}
		if gap.RuleGone {
			finding.Detail = fmt.Sprintf("provider %s no longer has the signup rule that admitted %s, so leaving is not checked for: %s", gap.Provider, accounts.of("account"), accounts)
			finding.Fix = "Put the `signup` rule back, or " + decide
		}
		findings = append(findings, finding)
	}
	slices.SortFunc(findings, func(a, b Finding) int { return strings.Compare(a.Detail, b.Detail) })
	return findings
}

type lapsingTokens struct {
	core   *core.Core
	tokens sample
}

func (l *lapsingTokens) look(ctx context.Context, account *directory.Account) error {
	at := l.core.Validity.LapsesAt(account)
	if at.IsZero() || !account.Active() || at.Sub(l.core.Store.Now()).Abs() > lapseNotice {
		return nil
	}
	when, tx := at.UTC().Format(time.RFC3339), l.core.Store.View(ctx)
	tokens, err := grant.PersonalTokens(tx, account)
	if err != nil {
		return err
	}
	for _, t := range tokens {
		if t.ExpiresAt.IsZero() || t.ExpiresAt.After(at) {
			l.tokens.add(fmt.Sprintf("%s's token %q (%s)", account.Username, cmp.Or(t.Name, t.ID), when))
		}
	}
	grants, err := grant.List(tx, account)
	for _, g := range grants {
		if g.OutlivesSession {
			l.tokens.add(fmt.Sprintf("%s's grant to %s (%s)", account.Username, g.ClientID, when))
		}
	}
	return err
}

func (l *lapsingTokens) findings() []Finding {
	if l.tokens.count == 0 {
		return nil
	}
	return found("tokens", Warning,
		fmt.Sprintf("%s will lapse soon, or lately did, for want of a sign-in within session_max: %s", l.tokens.of("token"), &l.tokens),
		"Have each owner sign in again. Give a script an account of its own, from `caddy postern user add`, whose tokens do not lapse.")
}
