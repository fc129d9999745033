package param

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/postern-auth/postern/internal/urls"
)

const maxQuoted = 200

// strayCredential finds a credential where a client had no business putting it,
// as when it sends the callback's whole address as redirect_uri. Every opaque token has over 64 characters.
var strayCredential = regexp.MustCompile(
	`((?i:token|token_hint|code|verifier|secret|assertion|password)=)[^&#]+|\beyJ[\w-]+\.[\w.-]+|[\w-]{64,}`)

// Quote makes a value that a client sent fit for error_description, which takes only some
// of ASCII (RFC 6749 §5.2). It is not for a parameter that carries a credential.
func Quote(value string) string {
	value = strayCredential.ReplaceAllString(urls.WithoutUserInfo(value), "$1...")
	var quoted strings.Builder
	for i, b := range []byte(value) {
		if i == maxQuoted {
			quoted.WriteString("...")
			break
		}
		if b < ' ' || b > '~' || strings.IndexByte(`"'\`, b) >= 0 {
			fmt.Fprintf(&quoted, "%%%02X", b)
		} else {
			quoted.WriteByte(b)
		}
	}
	return "'" + quoted.String() + "'"
}

// QuoteList is [Quote] for each of the first few values.
func QuoteList(values []string) string {
	const most = 5
	var quoted []string
	for _, value := range values[:min(len(values), most)] {
		quoted = append(quoted, Quote(value))
	}
	if len(values) > most {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}
