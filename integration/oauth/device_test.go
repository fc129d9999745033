package oauth

import (
	"regexp"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

func (s site) startDevice() oauth2.DeviceAuthResponse {
	s.t.Helper()
	return h.Decode[oauth2.DeviceAuthResponse](s.post("/oauth/device_authorization", nil, "client_id", "cli").Expect(200))
}

func (s site) poll(deviceCode string) *h.Response {
	s.t.Helper()
	return s.post("/oauth/token", nil, "grant_type", deviceGrant, "client_id", "cli", "device_code", deviceCode)
}

func TestDeviceGrant(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := start(t, store, "client tv {\ngrants device_code\nallow role viewer\n}")

		s.run("x/oauth2 completes it", func(s site) {
			config := oauth2.Config{ClientID: "cli", Scopes: []string{"openid", "offline_access"}, Endpoint: oauth2.Endpoint{
				DeviceAuthURL: s.Auth("/oauth/device_authorization"), TokenURL: s.Auth("/oauth/token"),
			}}
			device, err := config.DeviceAuth(s.context())
			h.Must(s.t, err)
			h.Equal(s.t, "the user code's form", regexp.MustCompile(`^[B-Z]{4}-[B-Z]{4}$`).MatchString(device.UserCode), true)
			h.Equal(s.t, "interval", device.Interval, 5)

			p, typed := s.person(), " "+strings.ToLower(strings.ReplaceAll(device.UserCode, "-", " "))
			page := p.Press(p.Open(device.VerificationURI), "Continue", "user_code", typed).Expect(200, "Allow Terminal", device.UserCode, "127.0.0.1")
			p.Press(page, "Allow").Expect(200, "Device connected")

			device.Interval = 1 // it is approved, so there is no need to wait
			token, err := config.DeviceAccessToken(s.context(), device)
			h.Must(s.t, err)
			h.Equal(s.t, "user", s.CallApp(token.AccessToken).Echo().Header.Get("Remote-User"), p.Username)
			s.wantFields(s.claims("JWT", token.Extra("id_token").(string)), object{"sub": p.ID, "aud": "cli"})
			s.poll(device.DeviceCode).Expect(400, "invalid_grant")
			p.Open(device.VerificationURIComplete).Expect(400, "already used")
			s.Refresh("cli", token.RefreshToken).Expect(200)
		})
		s.run("a device waits, slows down and is denied", func(s site) {
			p, device := s.person(), s.startDevice()
			s.poll(device.DeviceCode).Expect(400, "authorization_pending")
			h.Eventually(s.t, "hasty polls are slowed", func() bool { return strings.Contains(s.poll(device.DeviceCode).Expect(400).Body, "slow_down") })
			page := p.Open(device.VerificationURIComplete)
			p.Press(page, "Cancel").Expect(200, "Nothing was connected")
			p.Press(page, "Allow").Expect(404, "already used")
			s.poll(device.DeviceCode).Expect(400, "access_denied")
		})
		s.run("only its own client and code collect it", func(s site) {
			p, device := s.person(), s.startDevice()
			s.wantLogin(h.NewClient(s.t).Load(device.VerificationURIComplete))
			page := p.Open(device.VerificationURIComplete)
			s.person().Press(page, "Allow").Expect(403)
			p.Press(page, "Allow").Expect(200)
			s.poll(device.UserCode).Expect(400, "invalid_grant")
			s.poll(device.DeviceCode+"x").Expect(400, "invalid_grant")
			s.post("/oauth/token", nil, "grant_type", deviceGrant, "client_id", "tv", "device_code", device.DeviceCode).Expect(400, "invalid_grant")
			s.Exchange("spa", device.DeviceCode).Expect(400, "invalid_grant")
			s.poll(device.DeviceCode).Expect(200)
		})
		s.run("withdrawing consent stops an approved device", func(s site) {
			p, first, second := s.person(), s.startDevice(), s.startDevice()
			p.Press(p.Open(first.VerificationURIComplete), "Allow").Expect(200)
			p.Press(p.Open(second.VerificationURIComplete), "Allow").Expect(200)
			token := h.TokensOf(s.poll(first.DeviceCode)).AccessToken
			s.withdraw(p)
			s.CallApp(token).Expect(401)
			s.poll(second.DeviceCode).Expect(400, "invalid_grant")
		})
		s.run("it keeps to the client's settings", func(s site) {
			s.post("/oauth/device_authorization", nil, "client_id", "spa").Expect(400, "unauthorized_client")
			s.post("/oauth/device_authorization", nil, "client_id", "nobody").Expect(401, "invalid_client")
			s.post("/oauth/device_authorization", nil, "client_id", "cli", "scope", "admin").Expect(400, "invalid_scope")
			device := h.Decode[oauth2.DeviceAuthResponse](s.post("/oauth/device_authorization", nil, "client_id", "tv"))
			s.person().Open(device.VerificationURIComplete).Expect(403, "may not use")
		})
		s.run("user codes cannot be guessed", func(s site) {
			p := s.person()
			for range 20 {
				p.Open(s.Auth("/oauth/device?user_code=AAAA-AAAA")).Expect(400, "The code is wrong")
			}
			p.Open(s.startDevice().VerificationURIComplete).Expect(429)
		})
	})
}
