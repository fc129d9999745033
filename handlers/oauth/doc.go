// Package oauth serves OAuth 2.0 and OpenID Connect, one file an endpoint or
// grant type. The rules are in the packages under internal/oauth.
//
// The authorization code flow:
//
//	POST /oauth/par (optional)
//	  |  authenticate the client, Push: Validate, and store
//	  v
//	GET /oauth/authorize
//	  |  Resolve: the client and its redirect URI
//	  v
//	authorize <-------------------------------------------------------+
//	  |  Validate: scope, resource, PKCE, prompt, ...                 |
//	  |  NextStep:                                                    |
//	  +-- SelectAccount ---------------> POST /oauth/select-account --+
//	  +-- SignIn, FreshSignIn,                                        |
//	  |   SecondFactor ----------------> /login ----------------------+
//	  +-- AskConsent, or IssueCode                                    |
//	  |   without an earlier consent --> POST /oauth/consent ---------+
//	  v
//	redirect_uri?code=...
//	  |
//	POST /oauth/token
//	  |  authenticate the client, Redeem the code, Sign
//	  v
//	access token, ID token, refresh token
//
// Every page that interrupts a request carries all of its parameters, or the
// request_uri of a pushed one, and leads back to authorize. No other function
// issues a code to a redirect URI.
package oauth
