package console

import (
	"cmp"
	"net/http"

	"github.com/postern-auth/postern/handlers/admin"
)

func claimsSection() section {
	decide := func(verdict string) action {
		return action{confirm: "ask." + verdict, do: func(v *visit) error { return v.change(http.MethodPost, v.row()+"/"+verdict, nil) }}
	}
	return section{name: "claims", staff: true, list: &page{show: showClaims, actions: map[string]action{"approve": decide("approve"), "deny": decide("deny")}}}
}

func showClaims(v *visit) (*screen, error) {
	queue, err := get[admin.Page[admin.Claim]](v, v.resource())
	s := &screen{Cards: []card{{Lead: "claims"}}}
	if len(queue.Items) == 0 {
		s.Cards[0].Table = &table{}
	}
	for _, c := range queue.Items {
		requester := cell{Text: cmp.Or(c.Requester.Login, c.Requester.Subject) + " (" + c.Requester.Provider + ")", Note: c.Requester.Email}
		facts := []fact{{"requester", requester}, {"created", moment(c.SubmittedAt)}}
		if c.Requester.Username != "" {
			facts = append(facts, fact{"merges", plain(c.Requester.Username)})
		}
		if c.AccountID == "" {
			facts = append(facts, fact{"state", badge("unclaimable", "warn")})
		}
		s.Cards = append(s.Cards, card{Subject: c.Username, Facts: facts, Quote: c.Evidence, Buttons: []button{
			{Label: "approve", URL: v.action("approve", c.ID)}, {Label: "deny", URL: v.action("deny", c.ID), Danger: true},
		}})
	}
	return s, err
}
