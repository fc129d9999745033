package directory

import "slices"

// byAdministrator is the voucher of an email that was set by hand or imported.
// No issuer can be named so, since providers are URLs or URNs.
const byAdministrator = "(administrator)"

// SetEmail gives the account an email on an administrator's word.
func (a *Account) SetEmail(email string) { a.setVerifiedEmail(email, byAdministrator) }

func (a *Account) setVerifiedEmail(email, voucher string) {
	a.Email = email
	a.EmailVerified = true
	a.EmailVouchers = []string{voucher}
}

// withdrawVoucher leaves the email verified only if someone else is known to vouch for it.
func (a *Account) withdrawVoucher(issuer string) {
	a.EmailVouchers = slices.DeleteFunc(a.EmailVouchers, func(voucher string) bool { return voucher == issuer })
	if len(a.EmailVouchers) == 0 {
		a.EmailVerified = false
	}
}

// noteVoucher records what a provider says of the account's email. It runs before a new identity is added.
func (a *Account) noteVoucher(said Assertion) {
	if !a.EmailVerified {
		return
	}
	if len(a.EmailVouchers) == 0 && len(a.Identities) == 0 {
		a.EmailVouchers = []string{byAdministrator}
	}
	vouched := slices.Contains(a.EmailVouchers, said.Issuer)
	vouches := slices.Contains(said.Emails, a.Email)
	silent := len(said.Emails) == 0 && said.UnverifiedEmail == ""
	// Then adoptProfile takes the new address, or keeps the old while another account has the new.
	offersAnother := len(said.Emails) > 0 && a.identityAt(said.Issuer) == 0
	switch {
	case vouches && !vouched:
		a.EmailVouchers = append(a.EmailVouchers, said.Issuer)
	case vouched && !vouches && !silent && !offersAnother:
		a.withdrawVoucher(said.Issuer)
	}
}
