// An MCP server with no sign-in code. Its one tool says who the gate said is calling.
// Usage: node mcp-server.mjs <port>
import { createMcpExpressApp } from "@modelcontextprotocol/sdk/server/express.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";

const app = createMcpExpressApp();
app.post("/mcp", async (request, response) => {
  const server = new McpServer({ name: "server", version: "1" });
  server.registerTool("whoami", {}, ({ requestInfo }) => ({
    content: [{ type: "text", text: requestInfo.headers["remote-user"] }],
  }));
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
  response.on("close", () => server.close());
  await server.connect(transport);
  await transport.handleRequest(request, response, request.body);
});
app.get("/mcp", (_, response) => response.sendStatus(405));
app.listen(Number(process.argv[2]), "127.0.0.1");
