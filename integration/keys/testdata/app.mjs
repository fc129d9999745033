// An app that uses openid-client at its defaults, but for plain HTTP. It prints where to send
// the browser, reads the callback's URL from its input, and prints what it was given.
import { text } from "node:stream/consumers";
import * as client from "openid-client";

const options = JSON.parse(process.argv[2]);
const key = await crypto.subtle.importKey("pkcs8", Buffer.from(options.key, "base64"), options.algorithm, false, ["sign"]);
const config = await client.discovery(new URL(options.issuer), options.clientID, undefined, client.PrivateKeyJwt(key), {
  execute: [client.allowInsecureRequests],
});
const proof = options.dpop ? { DPoP: client.getDPoPHandle(config, await client.randomDPoPKeyPair()) } : undefined;

const checks = {
  pkceCodeVerifier: client.randomPKCECodeVerifier(),
  expectedState: client.randomState(),
  expectedNonce: client.randomNonce(),
};
const request = {
  redirect_uri: options.redirectURI,
  scope: "openid profile",
  state: checks.expectedState,
  nonce: checks.expectedNonce,
  code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
  code_challenge_method: "S256",
};
console.log((await client.buildAuthorizationUrlWithPAR(config, request, proof)).href);

const tokens = await client.authorizationCodeGrant(config, new URL(await text(process.stdin)), checks, undefined, proof);
const refreshed = await client.refreshTokenGrant(config, tokens.refresh_token, undefined, proof);
const person = await client.fetchUserInfo(config, refreshed.access_token, tokens.claims().sub, proof);
const before = await client.tokenIntrospection(config, refreshed.access_token);
await client.tokenRevocation(config, refreshed.refresh_token);
const after = await client.tokenIntrospection(config, refreshed.access_token);
console.log(`${person.preferred_username} ${refreshed.token_type} active=${before.active}, then ${after.active}`);
