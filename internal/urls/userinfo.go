package urls

import "regexp"

var userInfoPattern = regexp.MustCompile(`//[^/?#]*@`)

// WithoutUserInfo hides a URI's user name and password, so that an error can quote it.
func WithoutUserInfo(uri string) string { return userInfoPattern.ReplaceAllString(uri, "//...@") }
