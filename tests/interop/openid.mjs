// Prints each URL that the browser must open, and reads the URL that it comes back to.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import * as oidc from "openid-client";

const { ISSUER, CLIENT_SECRET, CALLBACK, GOODBYE } = process.env;
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

async function visit(url) {
  console.log(url.href);
  return new URL((await lines.next()).value);
}

// With the second option, the client also verifies the signature of each ID token.
const client = await oidc.discovery(new URL(ISSUER), "wiki", CLIENT_SECRET, undefined, {
  execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
});

async function logIn(parameters) {
  const checks = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedNonce: oidc.randomNonce(),
    maxAge: 3600,
  };
  const url = oidc.buildAuthorizationUrl(client, {
    redirect_uri: CALLBACK,
    scope: "openid profile offline_access",
    nonce: checks.expectedNonce,
    max_age: checks.maxAge,
    code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
    ...parameters,
  });
  return oidc.authorizationCodeGrant(client, await visit(url), checks);
}

const first = await logIn();
const { sub, sid } = first.claims();
const userinfo = ({ access_token }) => oidc.fetchUserInfo(client, access_token, sub);
assert.deepEqual(await userinfo(first), { sub, name: "alice", preferred_username: "alice" });

const silent = await logIn({ prompt: "none", id_token_hint: first.id_token });
assert.equal(silent.claims().sub, sub);

const renewed = await oidc.refreshTokenGrant(client, first.refresh_token);
assert.equal(renewed.claims().sid, sid);

const logout = { id_token_hint: renewed.id_token, post_logout_redirect_uri: GOODBYE, state: "s" };
assert.equal((await visit(oidc.buildEndSessionUrl(client, logout))).href, `${GOODBYE}?state=s`);
await assert.rejects(userinfo(renewed), { name: "WWWAuthenticateChallengeError", status: 401 });
await assert.rejects(oidc.refreshTokenGrant(client, renewed.refresh_token), {
  error: "invalid_grant",
});
await assert.rejects(logIn({ prompt: "none" }), { error: "login_required" });
console.log("complete");
