package providers

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	h "github.com/postern-auth/postern/integration/harness"
)

// person is someone at the OpenID provider. Their login is also their subject.
type person struct {
	Email      string
	Unverified bool
	Groups     []string
	// InToken puts the groups into the ID token, and not only into userinfo.
	InToken bool
}

// openID is zitadel/oidc's provider, at an issuer that ends in a slash.
type openID struct {
	*storage.Storage
	Issuer             string
	people             sync.Map
	signing, published atomic.Pointer[signingKey]
	keyFetches         atomic.Int64
}

func startOpenID(t *testing.T, s *h.Server, names ...string) *openID {
	var callbacks []string
	for _, name := range names {
		callbacks = append(callbacks, s.Auth("/oauth/social/"+name+"/callback"))
	}
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	o := &openID{Issuer: server.URL + "/o/app/"}
	o.Storage = storage.NewStorageWithClients(o, map[string]*storage.Client{clientID: storage.WebClient(clientID, clientSecret, callbacks...)})
	o.rotate(t)
	provider, err := op.NewProvider(&op.Config{CryptoKey: [32]byte{1}, CodeMethodS256: true}, o, op.StaticIssuer(o.Issuer), op.WithAllowInsecure())
	h.Must(t, err)
	mux.HandleFunc("/o/app/", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/o/app/keys" {
			o.keyFetches.Add(1)
			w.Header().Set("Cache-Control", "max-age=604800")
		}
		http.StripPrefix("/o/app", provider).ServeHTTP(w, r)
	})
	mux.HandleFunc("/login/username", func(w http.ResponseWriter, r *http.Request) {
		id := r.FormValue("authRequestID")
		if o.CheckUsernamePassword(r.PostFormValue("login"), "", id) != nil {
			writeForm(w, "", nil)
			return
		}
		http.Redirect(w, r, op.AuthCallbackURL(provider)(op.ContextWithIssuer(r.Context(), o.Issuer), id), http.StatusFound)
	})
	return o
}

func (o *openID) block(name string, lines ...string) string {
	return block(name, "oidc", append(lines, "issuer "+o.Issuer, "client_id "+clientID, "client_secret "+clientSecret)...)
}

func (o *openID) put(login string, p person) { o.people.Store(login, p) }

func (o *openID) rotate(t *testing.T) {
	key := &signingKey{id: rand.Text(), private: newRSAKey(t)}
	o.signing.Store(key)
	o.published.Store(key)
}

func (o *openID) ExampleClientID() string                      { return "service" }
func (o *openID) GetUserByUsername(login string) *storage.User { return o.GetUserByID(login) }

func (o *openID) GetUserByID(login string) *storage.User {
	stored, found := o.people.Load(login)
	if !found {
		return nil
	}
	p := stored.(person)
	return &storage.User{ID: login, Username: login, FirstName: "Test", LastName: login, Email: p.Email, EmailVerified: !p.Unverified}
}

func (o *openID) SetUserinfoFromRequest(ctx context.Context, info *oidc.UserInfo, request op.IDTokenRequest, scopes []string) error {
	if stored, _ := o.people.Load(request.GetSubject()); stored.(person).InToken {
		info.AppendClaims("groups", stored.(person).Groups)
	}
	return o.Storage.SetUserinfoFromRequest(ctx, info, request, scopes)
}

func (o *openID) SetUserinfoFromToken(ctx context.Context, info *oidc.UserInfo, tokenID, subject, origin string) error {
	stored, _ := o.people.Load(subject)
	info.AppendClaims("groups", stored.(person).Groups)
	return o.Storage.SetUserinfoFromToken(ctx, info, tokenID, subject, origin)
}

func (o *openID) SigningKey(context.Context) (op.SigningKey, error) { return o.signing.Load(), nil }

func (o *openID) KeySet(context.Context) ([]op.Key, error) {
	return []op.Key{publicKey{o.published.Load()}}, nil
}

type signingKey struct {
	id      string
	private *rsa.PrivateKey
}

func (k *signingKey) ID() string                                { return k.id }
func (k *signingKey) Key() any                                  { return k.private }
func (*signingKey) SignatureAlgorithm() jose.SignatureAlgorithm { return jose.RS256 }

type publicKey struct{ *signingKey }

func (k publicKey) Key() any                         { return &k.private.PublicKey }
func (publicKey) Use() string                        { return "sig" }
func (publicKey) Algorithm() jose.SignatureAlgorithm { return jose.RS256 }
