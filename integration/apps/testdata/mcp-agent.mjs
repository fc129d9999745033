// An agent that registers itself and signs in, and then does what its input says.
// Usage: node mcp-agent.mjs <options as JSON>
// Each line of input is a step and its argument. The nth is answered with "reply <n> <JSON>".
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { auth, UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { InMemoryOAuthClientProvider } from "@modelcontextprotocol/sdk/examples/client/simpleOAuthClientProvider.js";

const options = JSON.parse(process.argv[2]);

// The SDK's own provider, which here also remembers each refresh token that it was given.
class Provider extends InMemoryOAuthClientProvider {
  refreshTokens = [];

  saveTokens(tokens) {
    this.refreshTokens.push(tokens.refresh_token);
    super.saveTokens(tokens);
  }

  // Without this, the SDK would hide some refusals by trying again.
  invalidateCredentials() {
    super.saveTokens(undefined);
  }
}

const metadata = {
  client_name: "Agent",
  redirect_uris: [options.redirectURI],
  grant_types: ["authorization_code", "refresh_token"],
  response_types: ["code"],
  token_endpoint_auth_method: options.authMethod,
  scope: options.scope,
};
let authorizationURL;
const provider = new Provider(options.redirectURI, metadata, (url) => (authorizationURL = url));
if (options.omitResource) {
  provider.validateResourceURL = async () => undefined;
}

const newTransport = () => new StreamableHTTPClientTransport(new URL(options.endpoint), { authProvider: provider });
const firstTransport = newTransport();
const client = new Client({ name: "agent", version: "1" });

async function waitForExpiry() {
  const payload = provider.tokens().access_token.split(".")[1];
  const { exp } = JSON.parse(Buffer.from(payload, "base64url"));
  await sleep(Math.max(0, exp * 1000 + 50 - Date.now()));
}

const steps = {
  // Answers with the address that the person must open.
  async begin() {
    const refusal = await new Client({ name: "agent", version: "1" }).connect(firstTransport).catch((error) => error);
    if (!(refusal instanceof UnauthorizedError)) {
      throw new Error("expected to be sent to sign in", { cause: refusal });
    }
    return authorizationURL;
  },

  // Answers with the scope that was granted.
  async finish(code) {
    await firstTransport.finishAuth(code);
    await client.connect(newTransport());
    return provider.tokens().scope;
  },

  refresh: () => auth(provider, { serverUrl: options.endpoint }),

  async callAfterExpiry(count) {
    await waitForExpiry();
    provider.refreshTokens = [];
    const results = await Promise.allSettled(Array.from({ length: Number(count) }, () => client.callTool({ name: "whoami" })));
    return {
      answers: results.map((result) => result.value?.content[0].text ?? String(result.reason)),
      refreshes: provider.refreshTokens.length,
      successors: new Set(provider.refreshTokens).size,
    };
  },
};

let replies = 0;
for await (const line of createInterface(process.stdin)) {
  const [step, argument] = line.split(" ");
  const reply = await steps[step](argument);
  console.log(`reply ${++replies} ${JSON.stringify(reply)}`);
}
