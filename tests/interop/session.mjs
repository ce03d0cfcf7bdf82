// Prints the authorization URL, reads the URL that the browser came back to, and goes on.

import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import * as oauth from "openid-client";

const { ISSUER, INSPECTOR_SECRET } = process.env;
const discover = (clientId, authentication) =>
  oauth.discovery(new URL(ISSUER), clientId, undefined, authentication, {
    algorithm: "oauth2",
    execute: [oauth.allowInsecureRequests],
  });

const client = await discover("desktop", oauth.None());
const inspector = await discover("inspector", oauth.ClientSecretBasic(INSPECTOR_SECRET));
assert.ok(client.serverMetadata().supportsPKCE());

const DPoP = oauth.getDPoPHandle(client, await oauth.randomDPoPKeyPair());
const thumbprint = await DPoP.calculateThumbprint();
const notes = new URL("/notes", ISSUER);
const getNotes = ({ access_token }, options = { DPoP }) =>
  oauth.fetchProtectedResource(client, access_token, notes, "GET", null, undefined, options);
const refresh = ({ refresh_token }, options = { DPoP }) =>
  oauth.refreshTokenGrant(client, refresh_token, undefined, options);

const checks = {
  pkceCodeVerifier: oauth.randomPKCECodeVerifier(),
  expectedState: oauth.randomState(),
};
const authorizationUrl = oauth.buildAuthorizationUrl(client, {
  redirect_uri: "http://127.0.0.1:49152/callback",
  scope: "notes:read",
  state: checks.expectedState,
  code_challenge: await oauth.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
  code_challenge_method: "S256",
  dpop_jkt: thumbprint,
});
console.log(authorizationUrl.href);
const callback = new URL(await text(process.stdin));

const first = await oauth.authorizationCodeGrant(client, callback, checks, undefined, { DPoP });
assert.equal(first.token_type, "dpop");
assert.equal((await (await getNotes(first)).json()).notes[0].text, "The first note of alice.");
await assert.rejects(getNotes(first, {}), { name: "WWWAuthenticateChallengeError", status: 401 });

const otherKey = oauth.getDPoPHandle(client, await oauth.randomDPoPKeyPair());
await assert.rejects(refresh(first, { DPoP: otherKey }), { error: "invalid_grant" });
const second = await refresh(first);
assert.notEqual(second.refresh_token, first.refresh_token);
assert.equal((await getNotes(second)).status, 200);

const facts = await oauth.tokenIntrospection(inspector, second.access_token);
assert.deepEqual([facts.active, facts.scope, facts.cnf], [true, "notes:read", { jkt: thumbprint }]);

await oauth.tokenRevocation(client, second.refresh_token);
assert.deepEqual(await oauth.tokenIntrospection(inspector, second.access_token), { active: false });
await assert.rejects(getNotes(second), { name: "WWWAuthenticateChallengeError", status: 401 });
await assert.rejects(refresh(second), { error: "invalid_grant" });
console.log("complete");
