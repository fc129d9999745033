package github

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/signin/provider"
)

const maxPages = 40

type user struct {
	ID        int64  `json:"id"`
	Login     string `json:"login"`
	Name      string `json:"name"`
	AvatarURL string `json:"avatar_url"`
}

type email struct {
	Address  string `json:"email"`
	Primary  bool   `json:"primary"`
	Verified bool   `json:"verified"`
}

type organization struct {
	Login string `json:"login"`
}

type team struct {
	Slug         string       `json:"slug"`
	Organization organization `json:"organization"`
}

// verifiedEmails puts the primary address first.
func (g *github) verifiedEmails(ctx context.Context, accessToken string) ([]string, error) {
	emails, _, err := getAll[email](ctx, g, accessToken, "/user/emails")
	if err != nil {
		return nil, err
	}
	var verified []string
	for _, e := range emails {
		switch {
		case e.Verified && e.Primary:
			verified = slices.Insert(verified, 0, e.Address)
		case e.Verified:
			verified = append(verified, e.Address)
		}
	}
	return verified, nil
}

// groups names organizations as "acme" and teams as "acme/ops", in lower case.
func (g *github) groups(ctx context.Context, accessToken string) (groups []string, whole bool, err error) {
	organizations, allOrganizations, err := getAll[organization](ctx, g, accessToken, "/user/orgs")
	if err != nil {
		return nil, false, err
	}
	teams, allTeams, err := getAll[team](ctx, g, accessToken, "/user/teams")
	if err != nil {
		return nil, false, err
	}
	for _, o := range organizations {
		groups = append(groups, strings.ToLower(o.Login))
	}
	for _, t := range teams {
		groups = append(groups, strings.ToLower(t.Organization.Login+"/"+t.Slug))
	}
	return groups, allOrganizations && allTeams, nil
}

// getAll fails rather than return part of a list, which would read as lost membership.
// whole is false where GitHub itself withholds some organizations, for their single sign-on.
func getAll[T any](ctx context.Context, g *github, accessToken, path string) (all []T, whole bool, err error) {
	whole = true
	next := g.api + path + "?per_page=100"
	for pages := 0; next != ""; pages++ {
		// The link is sent the access token, so it must stay on the API.
		if pages == maxPages || !strings.HasPrefix(next, g.api+"/") {
			return nil, false, fmt.Errorf("GET %s: too many pages, or a page on another host", path)
		}
		var page []T
		header, err := get(ctx, accessToken, next, &page)
		if err != nil {
			return nil, false, err
		}
		all = append(all, page...)
		whole = whole && !strings.HasPrefix(header.Get("X-GitHub-SSO"), "partial-results")
		next = nextPage(header)
	}
	return all, whole, nil
}

var nextLink = regexp.MustCompile(`<([^>]+)>\s*;\s*rel="next"`)

// nextPage returns the URL of the next page, if there is one.
func nextPage(header http.Header) string {
	if match := nextLink.FindStringSubmatch(header.Get("Link")); match != nil {
		return match[1]
	}
	return ""
}

// get decodes one reply.
func get(ctx context.Context, accessToken, url string, into any) (http.Header, error) {
	return provider.Call{URL: url, AccessToken: accessToken, Accept: "application/vnd.github+json"}.Decode(ctx, into)
}
