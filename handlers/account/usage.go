package account

import (
	"regexp"
	"strings"
)

// copyable is a text with a button that copies it.
type copyable struct {
	// ID is that of its element, and Message the key of its label.
	ID, Message, Text string
}

// usage is how clients send a token to one app.
type usage struct {
	Token, Git, Rclone copyable
	// Remote is the name that the command gives the app in rclone.
	Remote string
	// WebDAV is empty unless the gate takes the token as a password.
	WebDAV []copyable
	Header []copyable
}

func usageOf(app tile, username, token string) usage {
	const command = "account.app_token.command"
	remote := strings.Trim(notInRemoteName.ReplaceAllString(app.Origin.Host+app.Path, "-"), "-")
	u := usage{
		Token:  copyable{"token", "account.app_token.token", token},
		Git:    copyable{"git", command, gitCommand(app, username, token)},
		Rclone: copyable{"rclone", command, rcloneCommand(app, remote, token)},
		Remote: remote,
	}
	if app.Basic {
		u.WebDAV = []copyable{
			{"webdav-address", "account.address", app.URL()},
			{"webdav-username", "account.username", username},
			{"webdav-password", "account.app_token.password", token},
		}
	}
	// A phone app needs Authorization for its own sign-in.
	name, value := headerFor(app, "Proxy-Authorization", token)
	u.Header = []copyable{
		{"header-name", "account.app_token.header.name", name},
		{"header-value", "account.app_token.header.value", value},
	}
	return u
}

// headerFor returns the gate's `token_header`, or else a header that takes a bearer token.
func headerFor(app tile, bearerHeader, token string) (name, value string) {
	if app.TokenHeader != "" {
		return app.TokenHeader, token
	}
	return bearerHeader, "Bearer " + token
}

// gitCommand sets an option that git applies to the app's address and those below it.
func gitCommand(app tile, username, token string) string {
	if app.Basic {
		return shellCommand("git", "config", "--global", "credential."+app.URL()+".username", username)
	}
	// Unlike Proxy-Authorization, this gets through a proxy or tunnel in front.
	name, value := headerFor(app, "Authorization", token)
	return shellCommand("git", "config", "--global", "http."+app.URL()+".extraHeader", name+": "+value)
}

var notInRemoteName = regexp.MustCompile(`[^A-Za-z0-9_]+`)

func rcloneCommand(app tile, remote, token string) string {
	credential := "bearer_token=" + token
	if app.TokenHeader != "" {
		credential = "headers=" + app.TokenHeader + "," + token
	}
	return shellCommand("rclone", "config", "create", remote, "webdav", "url="+app.URL(), credential)
}

var (
	needsNoQuotes      = regexp.MustCompile(`^[\w./:=-]+$`)
	safeInDoubleQuotes = regexp.MustCompile(`^[\w./:=, -]+$`)
)

// shellCommand quotes words for a POSIX shell. It prefers double quotes, which Windows reads too.
func shellCommand(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		switch {
		case needsNoQuotes.MatchString(word):
			quoted[i] = word
		case safeInDoubleQuotes.MatchString(word):
			quoted[i] = `"` + word + `"`
		default:
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
