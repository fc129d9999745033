package grant

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store"
)

// UserInfo is the reply of OpenID Connect Core §5.3.2.
type UserInfo struct {
	Subject string `json:"sub"`
	UserID  string `json:"user_id"`
	Profile
	Groups []string `json:"groups,omitzero"`
	*nativeProfile
}

// nativeProfile is the profile again, under the names that native apps read.
type nativeProfile struct {
	Username    string  `json:"username"`
	DisplayName string  `json:"display_name"`
	AvatarURL   *string `json:"avatar_url"`
}

// UserInfoOf returns what userinfo tells a client with these scopes: a [UserInfo], with the client's own claims on top.
func UserInfoOf(p *directory.Person, c *client.Client, scopes []string) any {
	info := standardUserInfo(p, c, scopes)
	if len(c.Claims) == 0 {
		return info
	}
	return overlay(info, p, c, scopes)
}

func standardUserInfo(p *directory.Person, c *client.Client, scopes []string) UserInfo {
	info := UserInfo{Subject: p.ID, UserID: p.ID, Profile: ProfileOf(p, c, scopes), Groups: GroupsOf(p, scopes)}
	if !SeesProfile(c, scopes) {
		return info
	}
	info.nativeProfile = &nativeProfile{Username: p.Username, DisplayName: cmp.Or(p.Name, p.Username)}
	if p.AvatarURL != "" {
		info.AvatarURL = &p.AvatarURL
	}
	return info
}

const (
	scopeTeam = "team"
	// maxPlayerEmail is what CTFd can store. An address cut short could be another person's.
	maxPlayerEmail = 128
)

var (
	errEmailUnverified = fault.Coded(fault.Forbidden, "email_unverified",
		"The scoreboard needs a verified email address of up to 128 characters.")
	errNoTeam = fault.Coded(fault.Forbidden, "team_required", "The scoreboard needs the account to be in a team that is not banned.")
)

// Player is userinfo as CTFd reads it. Its ids are integers.
type Player struct {
	ID    int64       `json:"id"`
	Name  string      `json:"name"`
	Email string      `json:"email"`
	Team  *PlayerTeam `json:"team,omitempty"`
}

// PlayerTeam is a player's team.
type PlayerTeam struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
}

// PlayerOf refuses a person whom CTFd could not take. CTFd matches accounts by
// email alone, and fails on a missing team when it asked for one.
func PlayerOf(tx *store.Tx, person *directory.Person, scopes []string) (*Player, error) {
	player := &Player{ID: person.Number, Name: person.Username, Email: person.VerifiedEmail()}
	if player.Email == "" || len(player.Email) > maxPlayerEmail {
		return nil, errEmailUnverified
	}
	if !slices.Contains(scopes, scopeTeam) {
		return player, nil
	}
	team, err := directory.TeamByNumber(tx, person.Team)
	switch {
	case errors.Is(err, directory.ErrNoTeam):
		return nil, errNoTeam
	case err != nil:
		return nil, fmt.Errorf("reading the team: %w", err)
	case team.Banned:
		return nil, errNoTeam
	}
	player.Team = &PlayerTeam{ID: team.Number, Name: team.Name}
	return player, nil
}
