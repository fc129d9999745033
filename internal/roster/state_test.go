package roster

import (
	"fmt"
	"strings"
	"testing"
)

func TestColumnsThatSayDisabledOrUnverified(t *testing.T) {
	t.Parallel()
	const fine, banned, unverified, refused = "fine", "banned", "unverified", "refused"
	for want, cells := range map[string][]string{
		banned: {
			"enabled=false", "enabled=", "Is Active=0", "isactive=no", "accountEnabled=FALSE", "disabled=true", "is_banned=1", "Locked=x", "prohibit_login=true",
			"deleted_at=2024-03-01T10:00:00Z", "suspended_till=1900000000", "Status=SUSPENDED", "status=DEPROVISIONED", "Status [READ ONLY]=Suspended",
			"state=blocked", "can_login=no", "userAccountControl=514", "Gesperrt=ja", "Aktiv=nein",
		},
		unverified: {
			"emailVerified=false", "email_verified=", "EmailConfirmed=0", "verified=no", "confirmed_at=", "email not verified=yes", "email_status=bounced",
			"status=unconfirmed", "requiredActions=VERIFY_EMAIL",
		},
		fine: {
			"enabled=true", "active=Yes", "disabled=", "banned=false", "deleted_at=0001-01-01 00:00:00", "emailVerified=true", "confirmed_at=2020-01-01",
			"status=active", "status=", "state=Ohio", "userAccountControl=512", "mfa_enabled=false", "phone_verified=false", "newsletter_active=no",
			"last name=Block", "payment status=expired",
		},
		refused: {"enabled=maybe", "status=pending", "disabled=2", "userAccountControl=normal", "active in chapter=no", "notes=inactive"},
	} {
		for _, cell := range cells {
			heading, value, _ := strings.Cut(cell, "=")
			for _, file := range []string{
				fmt.Sprintf("username,email,%s\nmember,m@example.test,%s\n", heading, value),
				fmt.Sprintf(`[{"username":"member","email":"m@example.test",%q:%q}]`, heading, value),
			} {
				got := fine
				switch f, err := Read([]byte(file), ""); {
				case err != nil, f.problems.err() != nil:
					got = refused
				case f.Rows[0].Draft.Banned:
					got = banned
				case !f.Rows[0].Draft.EmailVerified:
					got = unverified
				}
				if got != want {
					t.Errorf("%s: %s, want %s", file, got, want)
				}
			}
		}
	}
}
