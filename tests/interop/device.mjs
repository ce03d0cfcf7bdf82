// Prints the URL for the user, then polls until the user has answered.

import assert from "node:assert/strict";
import * as oauth from "openid-client";

const { ISSUER } = process.env;
const client = await oauth.discovery(new URL(ISSUER), "terminal", undefined, oauth.None(), {
  algorithm: "oauth2",
  execute: [oauth.allowInsecureRequests],
});

const started = await oauth.initiateDeviceAuthorization(client, { scope: "notes:read" });
console.log(started.verification_uri_complete);
const tokens = await oauth.pollDeviceAuthorizationGrant(client, started);

const { access_token } = await oauth.refreshTokenGrant(client, tokens.refresh_token);
const notes = await oauth.fetchProtectedResource(client, access_token, new URL("/notes", ISSUER), "GET");
assert.equal((await notes.json()).notes[0].text, "The first note of alice.");
console.log("complete");
