package client

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// browserSchemes run, read or open something in a browser, or hand the address to a
// program that sends it on. A code that goes to one does not stay with an app.
var browserSchemes = []string{
	// Run or read in the browser itself.
	"about", "blob", "cid", "content", "data", "devtools", "file", "filesystem", "jar", "javascript", "jscript", "livescript",
	"mhtml", "mk", "mocha", "res", "resource", "vbscript", "view-source", "wyciwyg",
	// Start whatever the address names.
	"android-app", "help", "hcp", "intent", "its", "itms-services", "market", "search", "search-ms", "shell", "shortcuts", "workflow",
	// Lead to another host or person.
	"afp", "dav", "davs", "feed", "feeds", "ftp", "ftps", "gopher", "imap", "ipfs", "ipns", "irc", "ircs", "ldap", "ldaps", "mailto", "mms",
	"news", "nfs", "nntp", "read", "rtsp", "sftp", "sip", "sips", "smb", "sms", "ssh", "tel", "telnet", "webcal", "webcals", "ws", "wss",
}

// browserFamilies begin the schemes of a browser or of Windows, as in microsoft-edge-beta and ms-word.
var browserFamilies = []string{
	"arc", "brave", "chrome", "chromium", "ddgquicklink", "dolphin", "duck", "duckduckgo", "edge", "ext", "fenix", "firefox",
	"googlechrome", "googlechromes", "microsoft-edge", "moz", "ms", "opera", "orion", "safari", "samsunginternet", "touch", "vivaldi",
	"web", "x-safari", "x-web-search", "yandexbrowser",
}

// windowsAppSchemes lead to one packaged app, though they are of the family ms.
var windowsAppSchemes = []string{"ms-app", "ms-appx-web"}

var (
	// wrappedWebScheme finds a scheme like opera-https, by which a program opens a web address.
	wrappedWebScheme  = regexp.MustCompile(`(^|[+-])https?$`)
	mistypedWebScheme = regexp.MustCompile(`^h*t+p+s*$`)
	leadingPort       = regexp.MustCompile(`^[0-9]+(/|$)`)
)

// isHostAndPort reports whether a URI is like localhost:8080/callback, whose host is read as its scheme.
func isHostAndPort(u *url.URL) bool { return leadingPort.MatchString(u.Opaque) }

// hasAppScheme reports whether a URI is in an app's own scheme (RFC 8252 §7.1).
func hasAppScheme(u *url.URL) bool {
	isReversedDomain := strings.Contains(u.Scheme, ".")
	if isReversedDomain || slices.Contains(windowsAppSchemes, u.Scheme) {
		return true
	}
	if isHostAndPort(u) || mistypedWebScheme.MatchString(u.Scheme) {
		return false
	}
	inFamily := slices.ContainsFunc(browserFamilies, func(family string) bool {
		return u.Scheme == family || strings.HasPrefix(u.Scheme, family+"-") || strings.HasPrefix(u.Scheme, family+"+")
	})
	return !inFamily && !slices.Contains(browserSchemes, u.Scheme) && !wrappedWebScheme.MatchString(u.Scheme)
}
