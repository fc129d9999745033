package directory

import (
	"crypto/rand"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"github.com/postern-auth/postern/internal/store"
)

// reservedUsernames are names that apps treat as special.
var reservedUsernames = []string{
	"abuse", "admin", "administrator", "anonymous", "api", "guest", "hostmaster", "nobody", "null", "operator",
	"owner", "postern", "postmaster", "root", "security", "staff", "superuser", "support", "sysadmin", "system", "webmaster",
}

type trustedNames struct{ sync.Map }

// Reserve keeps sign-up from handing out usernames that a rule admits by name.
func (d *Directory) Reserve(usernames ...string) {
	for _, username := range usernames {
		d.trusted.Store(strings.ToLower(username), true)
	}
}

// FreeUsername turns a wish into a username that sign-up may give out.
func (d *Directory) FreeUsername(tx *store.Tx, wish string) (string, error) {
	const numberedTries, suffixRoom = 5, 9
	base := usernameFrom(wish)
	for try, name := 2, base; ; try++ {
		if _, trusted := d.trusted.Load(name); !trusted && !slices.Contains(reservedUsernames, name) {
			if free, err := freeForSignUp(tx, name); free || err != nil {
				return name, err
			}
		}
		suffix := strconv.Itoa(try)
		if try > numberedTries {
			suffix = strings.ToLower(rand.Text()[:suffixRoom-1])
		}
		name = base[:min(len(base), MaxUsernameLength-suffixRoom)] + "-" + suffix
	}
}

// usernameFrom drops what a username cannot hold, and keeps the letter under an accent.
func usernameFrom(wish string) string {
	wish, _, _ = strings.Cut(wish, "@")
	name := strings.Trim(strings.Map(func(r rune) rune {
		switch {
		case 'a' <= r && r <= 'z', '0' <= r && r <= '9', strings.ContainsRune("._-", r):
			return r
		case r == ' ':
			return '-'
		}
		return -1
	}, strings.ToLower(norm.NFD.String(wish))), ".-")
	if len(name) < 2 {
		return strings.TrimSuffix("user-"+name, "-")
	}
	return name[:min(len(name), MaxUsernameLength)]
}
